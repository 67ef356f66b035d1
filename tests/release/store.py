"""Stores what a release offers and what it records, for the tests of all later ones.

    python -m tests.release.store

writes `stored/VERSION/` from the rtdyn on the path. Run it once, when releasing; what is stored
never changes. The recordings are of phantoms.
"""

import json
import re
import tempfile
from pathlib import Path

import numpy as np
import zmq

import rtdyn
from tests.release import interface, outputs
from tests.support import rtdyn_cli, rtdyn_json, started

STORED = Path(__file__).parent / "stored"
METHODS = (  # for one ring
    *("greit", "noser", "tikhonov", "kalman", "kalman-smoother"),
    *("str-c", "str", "dynamic", "series", "two-stage"),
)
WITH_METHOD = {"difference": "normalised", "gamma": 0.3, "grid": 12}  # the series needs γ < 1/3
SOURCES = [0, 1000, 2500, 4000]  # whose time courses are kept

# Phantom and flags, and every how many images one is kept.
RECORDINGS = {
    "default": ("sim:lungs --rate 10 --frames 40", 5),
    # So brief that it ends before its settings are recorded: the release's defaults are meant.
    "bare": ("sim:lungs --rate 10 --frames 40 --speed max", 5),
    "rod": ("sim:rod --rate 5 --frames 12 --body disc --grid 16", 1),
    "eeg": ("sim:eeg --electrodes 19 --rate 100 --frames 700", None),
    "steered": (
        "sim:orbit --rate 6 --frames 48 --body disc --grid 16 --difference plain --method noser "
        "--window 2 --lag 1 --gamma 0.6 --first-electrode 45 --counterclockwise",
        1,
    ),
}
STEERING = {4: {"lam": 0.3, "window": 4}, 12: {"retake": True}, 20: {"mark": "turned prone"}}

SETTINGS = """\
body = "disc"
grid = 12
first-electrode = 90

[inverse]
difference = "normalised"
method = "tikhonov"
window = 5
lag = 1
noise_figure = 0.4
"""


def record(name, folder, work):
    """Run a phantom, and keep its recording and what was seen live."""
    flags, step = RECORDINGS[name]
    file, live, endpoint = folder / f"{name}.mcap", work / "live.npz", outputs.unused_endpoint()
    files = ("--record", file, "--output", live, "--publish", endpoint)
    with started("run", *flags.split(), "--headless", *files) as run:
        if name == "steered":
            for count, _ in enumerate(rtdyn.subscribe(endpoint, timeout=120)):
                if count in STEERING:
                    rtdyn.control(endpoint, **STEERING[count])
        assert run.wait() == 0, run.stderr.read()
    seen = dict(np.load(live))
    if step:
        seen |= {"images": seen["images"][::step], "step": step}
    else:
        seen |= {key: seen[key].astype(np.float32) for key in ("power", "positions")}
        seen["courses"] = rtdyn.reconstruct(file).time_courses(SOURCES, slice(-20, None))
    np.savez_compressed(folder / f"{name}-seen.npz", **seen)


def convert(folder):
    """Keep measurements as .npz and .mat, settings, and the last image by each method."""
    for suffix in (".npz", ".mat"):
        rtdyn_cli("convert", folder / "rod.mcap", "-o", folder / f"converted{suffix}")
    (folder / "settings.toml").write_text(SETTINGS)
    file = folder / "converted.npz"
    images = {
        method: rtdyn.reconstruct(file, method=method, **WITH_METHOD)[4:7] for method in METHODS
    }
    images["settings.toml"] = rtdyn.reconstruct(file, config=folder / "settings.toml")[4:7]
    np.savez_compressed(folder / "converted-seen.npz", **images)


def make_keys(folder, work):
    """Keep a folder of keys, with zeros in place of its secret."""
    other = work / "other/host.key"
    rtdyn_cli("keys", other.parent)
    rtdyn_cli("keys", folder, "--allow", other, "--trust", "bed-3", other)
    keys = {b"secret": b"0" * 40, b"public": zmq.curve_public(b"0" * 40)}
    for path in folder.glob("host.key*"):
        line = rb'(secret|public)-key = ".*"'
        text = re.sub(line, lambda m: b'%b-key = "%b"' % (m[1], keys[m[1]]), path.read_bytes())
        path.write_bytes(text)


def as_json(value, depth):
    """One line for each entry `depth` levels down."""
    if not (depth and isinstance(value, dict)):
        return json.dumps(value, ensure_ascii=False)
    entries = (f"{json.dumps(key)}: {as_json(item, depth - 1)}" for key, item in value.items())
    return "{\n " + ",\n".join(entries).replace("\n", "\n ") + "\n}"


def describe(folder, written):
    """Keep the interface, with the keys and columns that the commands have `written`."""
    offered = {
        "public_names": interface.public_names(),
        "abstract_methods": interface.abstract_methods(),
        "returned_objects": interface.returned_objects(folder),
        "settings": interface.settings(),
        "setting_words": interface.setting_words(),
        "commands": interface.commands(),
        "wire": interface.wire(),
        "entry_points": {group: list(names) for group, names in interface.entry_points().items()},
        "outputs": written,
        "info": {name: rtdyn_json("info", folder / f"{name}.mcap") for name in RECORDINGS},
    }
    (folder / "interface.json").write_text(as_json(offered, 2) + "\n", "utf-8")


def main():
    folder = STORED / rtdyn.__version__
    folder.mkdir()
    with tempfile.TemporaryDirectory() as scratch:
        work = Path(scratch)
        for name in RECORDINGS:
            record(name, folder, work)
        convert(folder)
        make_keys(folder / "keys", work)
        written = {name: case(folder, work) for name, case in outputs.CASES.items()}
    describe(folder, written)


if __name__ == "__main__":
    main()
