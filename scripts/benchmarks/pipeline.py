"""Three processes end to end, beside a bare ZeroMQ relay: latency, throughput, start-up, memory.

python -m scripts.benchmarks.pipeline [latency] [rates] [highest] [startup]
"""

import json
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time

import numpy as np
import psutil
import zmq

import rtdyn
from rtdyn.nodes.lifetime import until_interrupted
from rtdyn.nodes.supervisor.supervise import Supervisor, free_endpoint
from rtdyn.stream.messages import Block, host_time

LATENCY_RATE, LATENCY_SECONDS, ROUNDS = 1_000, 10, 3


def command(*arguments):
    return [sys.executable, "-m", "rtdyn", "run", *map(str, arguments), "--json"]


def run(*arguments):
    """The figures of a headless run on the phantom, with each node's peak memory in MB."""
    with subprocess.Popen(
        command("sim:lungs", "--headless", *arguments),
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
    ) as process:
        memory, parent = {}, psutil.Process(process.pid)
        while process.poll() is None:
            try:
                for node in (parent, *parent.children()):
                    name = "run" if node is parent else node.name()
                    if name.startswith(("run", "rtdyn-")):
                        memory[name] = max(memory.get(name, 0), round(node.memory_info().rss / 1e6))
                process.wait(1)
            except (psutil.NoSuchProcess, subprocess.TimeoutExpired):
                continue
        return json.load(process.stdout) | {"memory": memory}


def relay_source(endpoint, go):
    socket = zmq.Context().socket(zmq.PUB)
    socket.bind(endpoint)
    go.wait()
    start, frame = host_time(), np.zeros(104)  # 832 bytes, like a frame
    for number in range(LATENCY_RATE * LATENCY_SECONDS + 500):
        time.sleep(max(0, start + number / LATENCY_RATE - host_time()))
        frame[0] = host_time()
        socket.send(frame)


def relay_middle(upstream, endpoint):
    context = zmq.Context()
    inlet, outlet = context.socket(zmq.SUB), context.socket(zmq.PUB)
    inlet.subscribe(b"")
    inlet.connect(upstream)
    outlet.bind(endpoint)
    while True:
        outlet.send(inlet.recv().ljust(4096))  # like an image


def bare_relay():
    """Median and 99th percentile in ms of three processes that only pass bytes on."""
    spawn, first = multiprocessing.get_context("spawn"), free_endpoint()
    second, go = free_endpoint(first), spawn.Event()
    nodes = [
        spawn.Process(target=relay_source, args=(first, go), daemon=True),
        spawn.Process(target=relay_middle, args=(first, second), daemon=True),
    ]
    for node in nodes:
        node.start()
    with zmq.Context() as context, context.socket(zmq.SUB) as socket:
        socket.subscribe(b"")
        socket.connect(second)
        time.sleep(2)
        go.set()
        delays = []
        for _ in range(LATENCY_RATE * LATENCY_SECONDS):
            raw = socket.recv()
            delays.append(host_time() - np.frombuffer(raw, count=1)[0])
    for node in nodes:
        node.kill()
    return 1e3 * np.percentile(delays, [50, 99])


def our_nodes():
    """In ms: `run`'s median and 99th percentile, and the latter without the first second.

    That second holds the pause in which the reference's inverse is built.
    """
    delays = []

    def note(message):
        if isinstance(message, Block):
            delays.append((host_time(), message.stamp))

    settings = rtdyn.Settings.of(rate=LATENCY_RATE, duration=LATENCY_SECONDS, headless=True)
    with until_interrupted() as lifetime:
        result = Supervisor("sim:lungs", settings, [note]).run(lifetime)
    assert result["frames_lost"] == 0 and result["error"] is None, result
    later = np.concatenate([now - stamp for now, stamp in delays])[LATENCY_RATE:]
    return *result["latency_ms"].values(), 1e3 * np.percentile(later, 99)


def latency():
    ours, bare = zip(*[(our_nodes(), bare_relay()[[0, 1, 1]]) for _ in range(ROUNDS)], strict=True)
    names = ("p50", "p99", "p99 after the first second")
    for name, a, b in zip(names, np.median(ours, 0), np.median(bare, 0), strict=True):
        print(f"{name} at {LATENCY_RATE}/s: {a:.2f} ms; bare relay {b:.2f} ms; ratio {a / b:.1f}")


def held(electrodes, rate, seconds):
    """Without loss, and without a backlog that only the queues hid."""
    result = run("--electrodes", electrodes, "--rate", rate, "--duration", seconds)
    p50, p99 = result["latency_ms"].values()
    print(
        f"{electrodes} electrodes, {rate}/s for {seconds} s: measured {result['rate_hz']:.0f}, "
        f"lost {result['frames_lost']}, p50 {p50:.1f} ms, p99 {p99:.1f} ms, MB {result['memory']}"
    )
    return result["frames_lost"] == 0 and result["rate_hz"] > 0.99 * rate and p99 < 100


def rates():
    held(16, 4_000, 60)
    held(32, 1_000, 20)


def highest():
    for electrodes, rate in ((16, 20_000), (32, 5_000)):
        best = None
        while held(electrodes, rate, 8):
            best, rate = rate, round(rate * 1.5)
        print(f"Highest rate held with {electrodes} electrodes: {best}")


def startup():
    """From the command to the first image at a subscriber; with a window if there is a screen."""
    with tempfile.TemporaryDirectory() as cache:
        env = os.environ | {"RTDYN_CACHE_DIR": cache, "NUMBA_CACHE_DIR": cache}
        window = [] if os.environ.get("DISPLAY") else ["--headless"]
        for state in ("cold", "warm", "warm", "warm"):
            endpoint, start = free_endpoint(), host_time()
            line = command("sim:lungs", *window, "--duration", 1, "--publish", endpoint)
            with subprocess.Popen(
                line, env=env, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
            ):
                first = next(rtdyn.subscribe(endpoint, timeout=60))
                print(f"Image {first.index}, {state} cache {window}: {host_time() - start:.2f} s")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (latency, rates, highest, startup)}
    for name in sys.argv[1:] or parts:
        parts[name]()
