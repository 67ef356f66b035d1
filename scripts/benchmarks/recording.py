"""An eight-hour recording beside a tenth of it, and recording at 4,000 frames/s.

It needs 15 GB of disk.

python -m scripts.benchmarks.recording [HOURS ...]
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from mcap.reader import make_reader

import rtdyn
from rtdyn.formats.mcap.writer import McapWriter
from rtdyn.stream.messages import Description
from rtdyn_firmware_sim.phantom import eit_phantom
from tests.support import command_line, rtdyn_json

RATE, FRAMES_A_FLUSH = 50, 20


def record(path, hours):
    """Chunked as a live recorder does, and left unclosed as a crash does."""
    phantom = eit_phantom("lungs", rtdyn.Settings.of(rate=RATE))
    writer = McapWriter(path, Description(stream="", info=phantom.info))
    for block in phantom.blocks(0, round(hours * 3600 * RATE)):
        for start in range(0, len(block), FRAMES_A_FLUSH):
            writer.write(block[start : start + FRAMES_A_FLUSH])
            writer._write_frames()
    writer.abandon()


def seek_time(path, hours):
    start = time.perf_counter()
    recording = rtdyn.read(path)
    row = recording.row_at(0.9 * hours * 3600)
    assert np.isfinite(recording.frames(row, row + 1).data).all()
    return time.perf_counter() - start


def finish(path):
    """As a restarted recorder does."""
    description = Description(stream="", info=rtdyn.read(path).info)
    start = time.perf_counter()
    writer = McapWriter(path, description, "continue")
    continued = time.perf_counter()
    writer.flush()
    synced = time.perf_counter()
    writer.close()
    return f"continue: {continued - start:.2f} s; close: {time.perf_counter() - synced:.2f} s"


def cost(*arguments):
    start = time.perf_counter()
    process = subprocess.Popen(
        command_line(*arguments), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return f"{time.perf_counter() - start:.1f} s, {usage.ru_maxrss / 1e3:.0f} MB"


def main():
    with tempfile.TemporaryDirectory() as folder:
        file, out = Path(folder, "a.mcap"), Path(folder, "out.npz")
        for hours in map(float, sys.argv[1:] or (0.8, 8)):
            record(file, hours)
            print(f"{hours} h, {file.stat().st_size / 1e9:.2f} GB")
            print(f"  open and seek, unclosed: {seek_time(file, hours):.3f} s")
            print(f"  {finish(file)}")
            print(f"  open and seek, closed: {seek_time(file, hours):.3f} s")
            for command in ("convert", "image"):
                print(f"  {command}: {cost(command, file, '-o', out)}")
                out.unlink()
            file.unlink()
        result = rtdyn_json(
            "run", "sim:lungs", "--headless", "--rate", 4000, "--duration", 20, "--record", file
        )
        print(f"At 4,000 frames/s: {result['frames_in']} sent, {len(rtdyn.read(file))} recorded")
        for name, reader in (("rtdyn", lambda _: rtdyn.read(file).data), ("mcap", stock_read)):
            start = time.perf_counter()
            reader(file)
            print(f"  reading it with {name}: {time.perf_counter() - start:.2f} s")


def stock_read(path):
    with path.open("rb") as file:
        return sum(1 for _ in make_reader(file, validate_crcs=True).iter_messages())


if __name__ == "__main__":
    main()
