"""An eight-hour recording beside a tenth of it, and recording at 4,000 frames/s.

It needs 15 GB of disk.

python -m scripts.benchmarks.recording
"""

import os
import subprocess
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
        for hours in (0.8, 8):
            record(file, hours)
            start = time.perf_counter()
            recording = rtdyn.read(file)
            row = recording.row_at(0.9 * hours * 3600)
            assert np.isfinite(recording.frames(row, row + 1).data).all()
            ours = time.perf_counter() - start
            print(f"{hours} h, {file.stat().st_size / 1e9:.2f} GB: open and seek {ours:.3f} s")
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
