"""An EEG stream of the Lab Streaming Layer, found by its name."""

import re
from contextlib import suppress
from typing import Any

import numpy as np

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError, import_extra
from rtdyn.formats.eeg.channels import volts_in
from rtdyn.settings import Settings
from rtdyn.stream.messages import Frames, MeasuredAt, Message, StreamInfo, host_time
from rtdyn.stream.results import block_size
from rtdyn.stream.sample_clock import clock_offset
from rtdyn_drivers.device import Device, LinkLost
from rtdyn_drivers.eeg_size import SizeWatch
from rtdyn_drivers.numbering import Batch, StampCounter, StampLine

SEARCH_SECONDS = 5.0
LARGEST_CHUNK = 4096  # samples
BLOCK_WAIT = 0.06  # seconds, for a block to fill
CLOCK_SECONDS = 2.0  # for the first measurement of the sender's clock
STATEMENT_SECONDS = 0.25  # between two of `MeasuredAt`


def open_device(address: str, settings: Settings) -> "Inlet":
    """Wait a few seconds for the stream called `address`."""
    return Inlet(address, settings).connected()


class Inlet(Device):
    """Channels in volts, with the labels and types that the outlet declares."""

    no_frames_hint = "Start the measurement in the program that offers the stream."

    def __init__(self, stream: str, settings: Settings) -> None:
        super().__init__(f"The LSL stream {stream!r}")
        self._lsl = import_extra("pylsl", "lsl")
        self._stream, self._settings = stream, settings
        self._inlet: Any = None
        self._scales = np.empty(0)  # volts a unit, for each channel; empty until connected

    def _connect(self) -> None:
        self._inlet = self._lsl.StreamInlet(self._find(), max_buflen=30, recover=False)
        try:
            info, scales = _describe(self._inlet.info(SEARCH_SECONDS), self._settings)
            with suppress(RuntimeError):  # the samples' arrival then tells their time
                self._inlet.time_correction(CLOCK_SECONDS)
            self._inlet.open_stream(SEARCH_SECONDS)
        except RuntimeError as error:  # all of pylsl's own errors
            raise RtdynError(
                f"{self.name} was found but does not answer ({error}). Check the firewall."
            ) from error
        if not len(self._scales):
            self.info, self._size = info, SizeWatch(info, scales)
        elif (info.labels, info.rate_hz) != (self.info.labels, self.info.rate_hz):
            raise RtdynError(f"{self.name} now has other channels or another rate. Start again.")
        self._scales = scales
        self._buffer = np.empty((LARGEST_CHUNK, len(scales)), self._inlet.value_type)

    def _find(self) -> Any:
        resolver = self._lsl.ContinuousResolver()
        deadline = host_time() + SEARCH_SECONDS
        while not self._closing.wait(0.05) and host_time() < deadline:
            if any(found.name() == self._stream for found in resolver.results()):
                self._closing.wait(0.25)  # for any namesake to answer too
                break
        streams = resolver.results()
        matches = [found for found in streams if found.name() == self._stream]
        if len(matches) > 1:
            raise RtdynError(
                f"{len(matches)} LSL streams are called {self._stream!r}. Rename all but one."
            )
        if not matches:
            names = ", ".join(sorted({repr(found.name()) for found in streams}))
            remedy = f"These are: {names}." if names else "Start its program; check the firewall."
            raise RtdynError(f"No LSL stream called {self._stream!r} is on offer. {remedy}")
        return matches[0]

    def _start(self) -> None:
        self._counter, self._line = StampCounter(self.info.rate_hz), StampLine(self.info.rate_hz)
        self._number, self._stated = -1, -np.inf  # of the newest sample, and of the last statement

    def _disconnect(self) -> None:
        self._inlet = None  # pylsl closes an inlet when it is let go

    def _measure(self, timeout: float) -> list[Message]:
        messages = super()._measure(timeout)
        due = self._number - self._stated >= STATEMENT_SECONDS * self.info.rate_hz
        if due and messages and (line := self._line.at(self._number)):
            (frames,) = messages
            assert isinstance(frames, Frames)
            self._stated, (stamp, period) = self._number, line
            if shift := self._line.shift:
                self._say_once(
                    f"{self.name} has shifted its stamps by {1000 * shift:.0f} ms, as when samples "
                    "are lost. Marks within a second of such a shift may be that far off.",
                    "shift",
                )
            with suppress(RuntimeError):
                stamp += self._inlet.time_correction(0.0) - clock_offset(self._lsl.local_clock)
                return [MeasuredAt(index=frames.index.item(-1), taken=stamp, period=period), frames]
        return messages

    def _receive(self, timeout: float) -> Batch | None:
        # No image can be made before a block is whole, so its samples are waited for together.
        size = min(block_size(self.info.rate_hz), LARGEST_CHUNK - 1)
        stamps: list[float] = []
        try:
            stamps += self._pull(
                timeout and max(timeout, BLOCK_WAIT), 0, size - self._timeline.next_index % size
            )
            if stamps and self._inlet.samples_available():
                stamps += self._pull(0.0, len(stamps), LARGEST_CHUNK)
        except RuntimeError as error:
            if not stamps:
                raise LinkLost("Its outlet has closed.") from error
        if not stamps:
            return None
        numbers = self._counter.number(np.array(stamps))
        self._number = numbers.item(-1)
        self._line.add(self._number, stamps[-1])
        volts = self._buffer[: len(stamps)] * self._scales
        self._notices += self._size.push(volts)
        return Batch(volts, numbers, numbers / self.info.rate_hz)

    def _pull(self, timeout: float, start: int, stop: int) -> list[float]:
        """Fill those rows of the buffer, or as many as come in time. Returns their stamps."""
        return list(self._inlet.pull_chunk(timeout, stop - start, self._buffer[start:stop])[1])


def _describe(stream: Any, settings: Settings) -> tuple[StreamInfo, Array]:
    """The description, and the volts that each channel's unit stands for."""
    rate = settings.rate or stream.nominal_srate()
    if stream.channel_format() == 3 or not rate:  # 3 is liblsl's code for text
        raise RtdynError(
            f"The LSL stream {stream.name()!r} holds markers or has no regular rate. "
            "Name the amplifier's stream, and markers with --lsl-markers; or give --rate."
        )
    labels, kinds, scales, assumed = [], [], [], False
    channel = stream.desc().child("channels").child("channel")
    for _ in range(stream.channel_count()):
        kind = channel.child_value("type").strip().lower() or "eeg"
        scale = _volts(channel.child_value("unit"))
        if kind == "eeg" and settings.eeg_unit:
            scale = volts_in(settings.eeg_unit)
        elif kind == "eeg" and scale is None:
            scale, assumed = volts_in("uV"), True
        labels.append(channel.child_value("label").strip())
        kinds.append(kind)
        scales.append(scale or 1.0)
        channel = channel.next_sibling("channel")
    note = "The stream states no known unit; microvolts are assumed (--eeg-unit gives another)."
    info = StreamInfo(
        modality="eeg",
        rate_hz=rate,
        format="lsl",
        name=stream.name(),
        labels=tuple(labels),
        kinds=tuple(kinds),
        notes=(note,) if assumed else (),
    )
    return info, np.array(scales)


def _volts(unit: str) -> float | None:
    """Outlets spell a unit out or abbreviate it; MNE-LSL gives its power of ten."""
    return float(10.0 ** int(unit)) if re.fullmatch(r"\s*-?\d\s*", unit) else volts_in(unit)
