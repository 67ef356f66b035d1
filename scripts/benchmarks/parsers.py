"""Each parser's speed against its device's top data rate, what it lets through from a noisy link,
and how soon frames come again after replugging.

    python -m scripts.benchmarks.parsers

Parsers are timed in CPU seconds, from bytes to numbered arrays, in pieces of the size that a read
gives when the device is at its top rate.
"""

import math
import struct
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

import numpy as np

from rtdyn.settings import Settings
from rtdyn.stream.messages import Frames
from rtdyn.stream.source import Source, open_source
from rtdyn_drivers.cyton import codec as cyton_codec
from rtdyn_drivers.numbering import WrappingCounter
from rtdyn_drivers.openeit.lines import LineDecoder
from rtdyn_drivers.sciospec import codec as sciospec_codec
from rtdyn_drivers.sciospec.frames import Assembler
from rtdyn_firmware_sim import cyton, openeit, sciospec
from rtdyn_firmware_sim.faults import Faults
from rtdyn_firmware_sim.firmware import Firmware

Decoded = dict[int, np.ndarray]  # by frame number
SERIAL_LINE = 11_520  # bytes/s at 115200 baud
TANK = Settings.of(body="disc", dimensions=2)


def sent(firmware: Firmware, commands: bytes, seconds: float) -> bytes:
    firmware.receive(commands)
    return b"".join(iter(lambda: firmware.advance(seconds), b""))


def sciospec_stream(electrodes: int) -> bytes:
    """Every group is wired, so that no message can be passed over."""
    items = [b"\3" + struct.pack(">f", 100), b"\4" + struct.pack(">ffHB", 1e5, 1e5, 1, 0)]
    items += [bytes([6, k + 1, (k + 1) % electrodes + 1]) for k in range(electrodes)]
    commands = [sciospec_codec.command(0xB0, item) for item in items]
    commands += [sciospec_codec.command(0xB2, bytes([field, 1])) for field in (1, 2, 3)]
    tank = TANK.changed({"electrodes": electrodes})
    unit = sciospec.create_firmware("sim:rod", tank, groups=electrodes // 16)
    return sent(unit, b"".join(commands) + sciospec_codec.START, 140)


def decode_sciospec(electrodes: int, pieces: Iterable[bytes]) -> Decoded:
    drives = [(k, (k + 1) % electrodes) for k in range(electrodes)]
    splitter = sciospec_codec.MessageSplitter(Counter())
    assembler = Assembler(drives, electrodes, 0, 100, Counter())
    messages = (m for piece in pieces for m in splitter.feed(piece) if m[0] == 0xB4)
    return {frame.number: frame.potentials for frame in map(assembler.add, messages) if frame}


def decode_text(pieces: Iterable[bytes]) -> Decoded:
    decoder = LineDecoder(192, Counter())
    return dict(frame for piece in pieces for frame in decoder.feed(piece))


def decode_cyton(pieces: Iterable[bytes]) -> Decoded:
    splitter, counter = cyton_codec.PacketSplitter(Counter()), WrappingCounter(250)
    joiner, samples = cyton_codec.DaisyJoiner(), {}
    for piece in pieces:
        if len(packets := splitter.feed(piece)):
            numbered = counter.number(packets[:, 1], cyton_codec.counts(packets), 0.0)
            samples.update(zip(*joiner.join(*numbered), strict=True))
    return samples


def cut(stream: bytes, size: int) -> list[bytes]:
    return [stream[at : at + size] for at in range(0, len(stream), size)]


def report(name: str, stream: bytes, decode: Callable[..., Decoded], top: float, size: int) -> None:
    timed = stream[: 2000 * size]
    pieces, best = cut(timed, size), math.inf
    for _ in range(5):
        start = time.process_time()
        decode(pieces)
        best = min(best, time.process_time() - start)
    speed = len(timed) / best
    print(f"{name}: {speed / 1e6:.2f} MB/s, {speed / top:.0f} times {top:.0f} bytes/s (target 10)")

    clean = decode(cut(stream, 2**16))
    noisy = decode(cut(Faults(drop=5e-5, insert=5e-5).damage(stream), 2**16))
    altered = sum(not np.array_equal(values, clean.get(k)) for k, values in noisy.items())
    lost = max(noisy) + 1 - len(noisy)
    print(
        f"    with 1 byte in 10,000 dropped or inserted: {len(clean)} frames sent, {len(noisy)} "
        f"delivered, {lost} counted lost, {altered} altered or misnumbered"
    )


def await_frames(source: Source) -> None:
    while not any(isinstance(message, Frames) for message in source.read(0.05)):
        pass


def replug(driver: str, firmware: Firmware) -> None:
    """Seconds from the port's return, after a power cut, to the driver's next frame."""
    with (
        tempfile.TemporaryDirectory() as folder,
        firmware.on_terminal(link=str(Path(folder, "port"))) as terminal,
    ):
        threading.Thread(target=terminal.run, daemon=True).start()
        with open_source(f"{driver}:{terminal.path}", Settings()) as source:
            await_frames(source)
            terminal.faults.unplug = [(0, math.inf)]
            until = time.monotonic() + 1
            while time.monotonic() < until:
                source.read(0.05)
            terminal.faults.unplug, start = (), time.monotonic()
            await_frames(source)
            print(f"{driver:<16}first frame {time.monotonic() - start:.2f} s after replugging")
        terminal.stop()
        time.sleep(0.1)


def main() -> None:
    random = np.random.default_rng(0)

    def noise(_sample: int) -> np.ndarray:
        return random.normal(0, 1e-4, 16)

    for electrodes in (16, 64):  # 1 MB/s is the limit of the full-speed USB port
        stream = sciospec_stream(electrodes)
        report(f"Sciospec, {electrodes}", stream, partial(decode_sciospec, electrodes), 1e6, 1000)
    spectra = sent(openeit.create_firmware("sim:rod", TANK), b"", 3000 * 7.488 + 1)
    report("Spectra", spectra, decode_text, SERIAL_LINE, 14)
    daisy = sent(cyton.Cyton(noise, daisy=True), b"b", 400)
    report("Cyton and Daisy", daisy, decode_cyton, 8250, 33)
    replug("sciospec", sciospec.create_firmware("sim:rod", TANK))
    replug("cyton", cyton.Cyton(noise))
    replug("openeit", openeit.create_firmware("sim:rod", TANK))


if __name__ == "__main__":
    main()
