"""The operator's marks on their way: sent until they are taken, confirmed when kept. No Qt."""

import math
import secrets
from collections.abc import Callable
from dataclasses import dataclass

import msgspec

from rtdyn.figures.feed import Feed
from rtdyn.stream.marks import pressures_in_words
from rtdyn.stream.messages import Event, Notice
from rtdyn.stream.subscriber import NO_SOURCE

_AGAIN_SECONDS = 1.0
_MOST_REFUSALS = 2  # since one may have been meant for another viewer


@dataclass
class _Parcel:
    mark: Event
    stream: str
    sent: float = -math.inf
    taken: bool = False

    @property
    def words(self) -> str:
        mark = self.mark
        if mark.corrects is not None:
            return "step withdrawn" if mark.peep is None else f"now {pressures_in_words(mark)}"
        return mark.text if mark.peep is None else pressures_in_words(mark)


class Outbox:
    """`send` tries a request once, and `fail` tells the operator that a mark is lost."""

    def __init__(
        self, feed: Feed, send: Callable[[Event], bool], fail: Callable[[str], None]
    ) -> None:
        self._feed, self._send, self._fail = feed, send, fail
        self._parcels: list[_Parcel] = []
        self._refusals, self._said = 0, ""

    @property
    def waiting(self) -> bool:
        """Whether the stream has yet to take a mark."""
        return not all(parcel.taken for parcel in self._parcels)

    def post(self, mark: Event, now: float) -> None:
        """Send a mark of this moment, or of its own `time` if it is `timed`."""
        assert self._feed.description is not None
        time = mark.time if mark.timed else self._feed.moment(now)
        mark = msgspec.structs.replace(mark, id=secrets.token_hex(6), time=time)
        self._parcels.append(_Parcel(mark, self._feed.description.stream))
        self._refusals = 0
        self.attend(now)

    def refused(self, reason: str) -> None:
        """Take a refusal, which may say only that a node is away."""
        self._refusals += reason != NO_SOURCE
        if self._refusals >= _MOST_REFUSALS:
            self._refusals = 0
            self._give_up(next(parcel for parcel in self._parcels if not parcel.taken), reason)

    def attend(self, now: float) -> None:
        """Send again what has not been taken, and say how far each mark has got."""
        feed = self._feed
        for parcel in list(self._parcels):
            parcel.taken |= feed.so_far is not None and parcel.mark.id in feed.so_far.taken
            same = feed.description is not None and feed.description.stream == parcel.stream
            if parcel.taken:
                self._confirm(parcel, now)
            elif feed.end is not None or not same:
                self._give_up(parcel, "The stream ended first. Add it in the review (rtdyn app).")
            elif now - parcel.sent > _AGAIN_SECONDS:
                if parcel.mark.timed and parcel.sent > -math.inf:
                    self._say(f"Not marked yet: {parcel.words}. It waits for the stream.", now)
                self._send(parcel.mark)
                parcel.sent, parcel.mark = now, msgspec.structs.replace(parcel.mark, timed=True)

    def _confirm(self, parcel: _Parcel, now: float) -> None:
        feed, words = self._feed, parcel.words
        assert feed.so_far is not None
        if parcel.mark.id in feed.on_disk:
            self._say(f"Saved in the recording: {words}", now, done=True)
        elif feed.so_far.saved_in and not feed.so_far.unsaved:
            self._say(f"Saved in {feed.so_far.saved_in}: {words}", now, done=True)
        elif feed.so_far.unsaved:
            self._say(f"Not saved: {words}. {feed.so_far.unsaved}", now)
        elif feed.saving and not feed.recording_failure(now):
            self._say(f"Saving: {words} ...", now, done=True)
            return
        elif feed.recording(now):  # its recorder does not say what it has written
            self._say(f"Marked: {words}", now, done=True)
        else:
            self._say(f"Marked, but kept only if you record (C): {words}", now, done=True)
        self._parcels.remove(parcel)
        self._said = ""

    def _say(self, text: str, now: float, done: bool = False) -> None:
        if text != self._said:
            self._said = text
            notice = Notice(text=text, level="info" if done else "warning", topic="mark")
            self._feed.notices.add(notice, now)

    def _give_up(self, parcel: _Parcel, reason: str) -> None:
        self._parcels.remove(parcel)
        self._feed.notices.settle("mark")
        self._fail(f"This was not marked: {parcel.words}. {reason}")
