"""A bed and a desk in network namespaces of their own, with keys and clocks 10,000 s apart.

The link between them is cut for 10 s. Needs Linux, root and iproute2; nothing leaves the machine.

python -m scripts.checks.network
"""

import os
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import numpy as np

import rtdyn
from rtdyn.display.bed import Bed
from rtdyn.stream.messages import Change, host_time
from rtdyn.stream.results import Images, Tuning
from rtdyn.stream.subscriber import Subscriber
from tests.support import command_line, rtdyn_cli

BED, DESK = "192.0.2.1", "192.0.2.2"  # reserved for documentation; they exist only in here
ENDPOINT, FRAMES = f"tcp://{BED}:5556", "tcp://127.0.0.1:5555"


def ip(words):
    subprocess.run(["ip", *words.split()], check=True)


def main():
    bed, desk = (f"rtdyn-{name}-{os.getpid()}" for name in ("bed", "desk"))
    with ExitStack() as stack:
        keys = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        for space in (bed, desk):
            ip(f"netns add {space}")
            stack.callback(ip, f"netns delete {space}")
        ip(f"link add wire netns {bed} type veth peer name wire netns {desk}")
        for space, address in ((bed, BED), (desk, DESK)):
            ip(f"-n {space} address add {address}/24 dev wire")
            for link in ("lo", "wire"):
                ip(f"-n {space} link set {link} up")
        rtdyn_cli("keys", keys / "bed")
        for client in ("desk", "stranger"):
            rtdyn_cli("keys", keys / client, "--trust", BED, keys / "bed/host.key")
        rtdyn_cli("keys", keys / "bed", "--allow", keys / "desk/host.key")
        at_bed = [
            "ip",
            "netns",
            "exec",
            bed,
            "unshare",
            "--time",
            "--monotonic",
            "10000",
            "--kill-child",
        ]
        for node in (
            ("acquire", "sim:lungs", "--publish", FRAMES),
            ("reconstruct", "--subscribe", FRAMES, "--publish", ENDPOINT),
        ):
            process = subprocess.Popen(at_bed + command_line(*node, "--keys", keys / "bed"))
            stack.callback(process.kill)
        here = [sys.executable, "-m", "scripts.checks.network", str(keys), bed]
        sys.exit(subprocess.call(["ip", "netns", "exec", desk, *here]))


def at_desk(keys, bed_space):
    own = rtdyn.Settings.of(keys=keys / "desk")
    screen = Bed(ENDPOINT, own, lambda _: None)  # what a window shows

    def watch(seconds, until=None):
        start, seen = host_time(), []
        while host_time() - start < seconds and screen.condition != until:
            screen.poll(0.01)
            screen.condition = screen.assess()
            seen.append((host_time() - start, screen.condition))
        return host_time() - start, seen

    watch(60, until="live")
    with (
        Subscriber(ENDPOINT, own) as allowed,
        Subscriber(ENDPOINT, rtdyn.Settings.of(keys=keys / "stranger")) as stranger,
        Subscriber(ENDPOINT) as keyless,
    ):
        delays, gammas = [], set()
        while len(delays) < 250:
            for outsider in (stranger, keyless):
                outsider.send(Change(settings={"gamma": 0.1}))
                assert outsider.receive() is None and outsider.last_heard is None
            if isinstance(message := allowed.receive(0.1), Images):
                delays.append(host_time() - message.stamp[-1])
            elif isinstance(message, Tuning):
                gammas.add(message.gamma)
    assert gammas == {0.8} and 0 < np.median(delays) < 0.05
    print(f"Outsiders got nothing and changed nothing. Latency {1e3 * np.median(delays):.2f} ms")

    watch(1)
    ip(f"-n {bed_space} link set wire down")
    _, seen = watch(10)
    ip(f"-n {bed_space} link set wire up")
    healed, _ = watch(30, until="live")
    last_live = max(moment for moment, condition in seen if condition == "live")
    print(f"Marked {seen[-1][1]} after {last_live:.2f} s; live again {healed:.2f} s after the cut")
    print(f"Frames counted lost: {screen.feed.arrivals.lost}")
    assert last_live < 3 and screen.condition == "live"
    screen.close()


if __name__ == "__main__":
    at_desk(Path(sys.argv[1]), sys.argv[2]) if sys.argv[1:] else main()
