"""Reads LSL's marker streams, as they come and go, in threads of its own."""

import math
import socket
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from rtdyn.errors import RtdynError, import_extra
from rtdyn.formats.common.marks import code_text
from rtdyn.formats.eeg.xdf_marks import duration_and_text
from rtdyn.settings import Settings
from rtdyn.stream.messages import Notice, host_time
from rtdyn.stream.sample_clock import clock_offset
from rtdyn.stream.source import split_source

PATIENCE_SECONDS = 5.0  # for a stream to be found, to answer, and to tell its clock
_POLL_SECONDS = 0.1
_RETRY_SECONDS = 6.0  # the resolver lists a stream for 5 s after its end
_MOST_WAITING = 10_000
_MOST_A_SECOND = 200  # marks; more are measurements
_MOST_STREAMS = 32
_LONGEST_TEXT = 1000
_TEXT_FORMAT = 3  # liblsl's code
_AUTO, _OFF = "auto", "off"


class Marker(NamedTuple):
    """A mark that has no place among the frames yet."""

    text: str
    duration: float
    stream: str
    moment: float  # `host_time`, by its stamp; NaN if that cannot be converted
    arrival: float  # `host_time`


def marker_names(source: str, settings: Settings) -> tuple[str, ...]:
    """The streams that a source is to take marks from, perhaps "auto"; none for "off"."""
    driver = split_source(source)[0]
    names = settings.lsl_markers
    names = ((_AUTO,) if driver == "lsl" else ()) if names is None else names
    if _OFF in names and len(names) > 1:
        raise RtdynError("--lsl-markers off takes no stream. Give it alone, or leave it out.")
    names = tuple(name for name in dict.fromkeys(names) if name not in (_OFF, ""))
    if names and (driver == "file" or (driver == "sim" and settings.speed != 1)):
        raise RtdynError(
            "Marks from LSL need a source that runs in real time: a device, or a phantom at "
            "--speed 1. Leave out --lsl-markers."
        )
    return names


class MarkerStreams:
    """Finds the streams of those `names`, and gathers their marks and what is to be said of them.

    "auto" stands for every stream that says it holds markers, or sends texts now and then.
    """

    def __init__(self, names: Sequence[str]) -> None:
        self._lsl = import_extra("pylsl", "lsl")
        self._names = names
        self._news: deque[Marker | Notice] = deque(maxlen=_MOST_WAITING)
        self._closing = threading.Event()
        self._readers: dict[str, threading.Thread] = {}  # by the outlet's own id
        self._seen: set[str] = set()  # names
        self._reading: list[tuple[str, str]] = []  # names and hosts
        self._finder = threading.Thread(target=self._find, name="LSL markers", daemon=True)
        self._finder.start()

    def news(self) -> list[Marker | Notice]:
        """What has come since the last call."""
        return [self._news.popleft() for _ in range(len(self._news))]

    def close(self) -> None:
        """Stop reading."""
        self._closing.set()
        deadline = host_time() + 5 * _POLL_SECONDS
        self._finder.join(deadline - host_time())
        for reader in list(self._readers.values()):
            reader.join(deadline - host_time())

    def _find(self) -> None:
        resolver = self._lsl.ContinuousResolver()
        overdue = host_time() + PATIENCE_SECONDS
        while not self._closing.wait(_POLL_SECONDS):
            offered = resolver.results()
            readers = {uid: each for uid, each in self._readers.items() if each.is_alive()}
            for found in filter(self._wanted, offered):
                if found.uid() not in readers and len(readers) < _MOST_STREAMS:
                    reader = threading.Thread(target=self._follow, args=(found,), daemon=True)
                    reader.start()
                    readers[found.uid()] = reader
            self._readers = readers
            if host_time() > overdue:
                overdue = math.inf
                self._report_absent({_name(found) for found in offered})

    def _wanted(self, found: Any) -> bool:
        if _name(found) in self._names:
            return True
        if _AUTO not in self._names:
            return False
        texts = found.channel_format() == _TEXT_FORMAT and not found.nominal_srate()
        return texts or _decoded(found.type).lower() in ("markers", "marker", "annotations")

    def _report_absent(self, offered: set[str]) -> None:
        others = f"On offer: {', '.join(map(repr, sorted(offered)))}." if offered else "None is."
        for name in self._names:
            if name != _AUTO and name not in offered | self._seen:
                self._say(name, f"is not on offer; its marks are taken once it is. {others}")

    def _say(self, name: str, text: str, *, good: bool = False) -> None:
        text, topic = f"The LSL marker stream {name!r} {text}", f"markers {name}"
        self._news.append(Notice(text=text, level="info" if good else "warning", topic=topic))

    def _follow(self, found: Any) -> None:
        """Read one outlet to its end."""
        name, pause = _name(found), _RETRY_SECONDS
        try:
            inlet = self._lsl.StreamInlet(found, recover=False)
            described = inlet.info(PATIENCE_SECONDS)
            inlet.open_stream(PATIENCE_SECONDS)
        except RuntimeError:  # all of pylsl's own errors
            self._say(name, "was found but does not answer. Check the firewall.")
        else:
            host = _decoded(found.hostname)
            self._reading.append((name, host))
            self._greet(name, host)
            try:
                self._read(inlet, name, _Meaning(described), local=host == socket.gethostname())
            except RuntimeError:
                self._say(name, "has ended. Its marks are taken again if it comes back.")
            except _Flood:
                self._say(name, f"sends over {_MOST_A_SECOND} marks a second, and is left out.")
                pause = threading.TIMEOUT_MAX
            self._reading.remove((name, host))
            del inlet  # pylsl closes an inlet when it is let go
        self._closing.wait(pause)

    def _greet(self, name: str, host: str) -> None:
        """A namesake may be another room's, and its marks cannot be told apart later."""
        hosts = [where for other, where in self._reading.copy() if other == name]
        if len(hosts) > 1:
            self._say(
                name,
                f"is on offer {len(hosts)} times, on {', '.join(hosts)}, and all their marks are "
                "taken. Rename the one that is meant, and give it to --lsl-markers.",
            )
        else:
            self._say(
                name, f"on {host} {'is back' if name in self._seen else 'is read'}.", good=True
            )
        self._seen.add(name)

    def _read(self, inlet: Any, name: str, meaning: "_Meaning", *, local: bool) -> None:
        """Marks wait for the first measurement of their clock, unless that is our own."""
        ours, patience = clock_offset(self._lsl.local_clock), host_time() + PATIENCE_SECONDS
        correction = 0.0 if local else math.nan
        held: list[Marker] = []
        try:
            while not self._closing.is_set():
                try:
                    sample, stamp = inlet.pull_sample(_POLL_SECONDS)
                except UnicodeDecodeError:
                    self._say(name, "has sent a mark that is not UTF-8, which is left out.")
                    continue
                for duration, text in meaning(sample, stamp) if sample else ():
                    held.append(Marker(text[:_LONGEST_TEXT], duration, name, stamp, host_time()))
                if held or math.isnan(correction):
                    correction = _correction(inlet, correction)
                if not math.isnan(correction) or host_time() > patience:
                    self._release(held, correction - ours)
        finally:
            self._release(held, correction - ours)

    def _release(self, held: list[Marker], offset: float) -> None:
        self._news.extend(marker._replace(moment=marker.moment + offset) for marker in held)
        held.clear()


class _Flood(Exception):
    """A stream holds measurements, not marks."""


class _Meaning:
    """The durations and texts of the marks that a stream's samples stand for."""

    def __init__(self, stream: Any) -> None:
        self._labels, channel = [], stream.desc().child("channels").child("channel")
        for _ in range(stream.channel_count()):
            self._labels.append(_decoded(lambda: channel.child_value("label")))  # noqa: B023
            channel = channel.next_sibling("channel")
        self._numeric, self._rate = stream.channel_format() != _TEXT_FORMAT, stream.nominal_srate()
        self._one_hot = self._numeric and _decoded(stream.type).lower() == "annotations"
        self._last: tuple[list[Any], float] = ([], -math.inf)
        self._stamps: deque[float] = deque(maxlen=_MOST_A_SECOND + 1)

    def __call__(self, sample: list[Any], stamp: float) -> list[tuple[float, str]]:
        marks = list(self._marks(sample, stamp))
        self._last = sample, stamp
        self._stamps.extend([stamp] * len(marks))
        if len(self._stamps) > _MOST_A_SECOND and abs(self._stamps[-1] - self._stamps[0]) < 1:
            raise _Flood
        return marks

    def _marks(self, sample: list[Any], stamp: float) -> Iterator[tuple[float, str]]:
        if self._one_hot:  # MNE-LSL's: a channel for each text, holding the duration or −1
            pairs = zip(sample, self._labels, strict=True)
            yield from ((max(value, 0.0), label) for value, label in pairs if value)
        elif self._numeric and self._rate:  # trigger lines, which hold a code for a while
            before, then = self._last
            follows = (stamp - then) * self._rate < 1 + self._rate * _POLL_SECONDS / 2
            for line, code in enumerate(sample):
                if code > 0 and not (follows and code == before[line]):
                    yield 0.0, code_text(code)
        else:
            duration, text = duration_and_text(sample, self._labels, self._numeric)
            if text.strip() or not self._rate:
                yield duration, text


def _correction(inlet: Any, known: float) -> float:
    """What is added to the stream's stamps, if liblsl has measured that by now."""
    try:
        return float(inlet.time_correction(0.0))
    except RuntimeError:
        return known


def _name(stream: Any) -> str:
    return _decoded(stream.name)


def _decoded(text: Any) -> str:
    """Call one of pylsl's getters. Programs on Windows may write another code page."""
    try:
        return str(text())
    except UnicodeDecodeError as error:
        return error.object.decode("cp1252", "replace")
