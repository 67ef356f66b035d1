"""What cleaning has done, in two lines under the traces, and the controls that override it."""

import math
from collections.abc import Callable, Sequence
from functools import partial

from PySide6.QtCore import QRectF
from PySide6.QtGui import QMouseEvent
from PySide6.QtWidgets import QComboBox, QWidget

from rtdyn.display.bed import Bed
from rtdyn.display.widgets.controls import Button
from rtdyn.display.widgets.dialogs import Dialog
from rtdyn.display.widgets.painting import RIGHT, Painter, text_width
from rtdyn.display.widgets.panel import Action, Card
from rtdyn.figures import palette
from rtdyn.figures.eeg import explanations
from rtdyn.figures.eeg.channels import (
    Treatment,
    Use,
    channels_in_words,
    overrides_of,
    totals_in_words,
    treatments_of,
)
from rtdyn.figures.eeg.state import EegState
from rtdyn.stream.messages import Change

_ANSWER_SECONDS = 1.0  # of the stream, after which its `Quality` shows a request
_SWITCHES = {"blinks": "remove", "muscle": "skip"}  # settings, and their values when on
_LINE, _BUTTONS = 18, 24  # points of height
_OFF = "Cleaning is off for this stream (--no-clean, or an average), so there is nothing to switch."
_OVERRIDE = (
    "This holds for every viewer and is kept in the recording. The samples are recorded in any "
    "case. A click on a trace does the same."
)


class Overrides:
    """Asks the stream to use channels in a way of the operator's choosing."""

    def __init__(self, bed: Bed, state: EegState) -> None:
        self._bed, self._state = bed, state
        self._asked: tuple[float, dict[int, Use]] = -math.inf, {}

    def current(self) -> dict[int, Use]:
        """Those in force or on their way: a request names all, and must not undo the last."""
        since, asked = self._asked
        recent = 0 <= self._bed.feed.time - since < _ANSWER_SECONDS
        return dict(asked) if recent else overrides_of(self._state.quality)

    def switch(self, channel: int) -> None:
        """Undo an override; or else do the opposite of what cleaning does."""
        if channel in self.current():
            self.use(channel, "automatic")
        else:
            doubted = channel in treatments_of(self._state.quality)
            self.use(channel, "used in full" if doubted else "left out")

    def use(self, channel: int, use: Use) -> None:
        """Choose for one channel."""
        assert self._state.layout is not None
        again = "" if use == "automatic" else " Click its trace again to take that back."
        news = f"Asked for {self._state.layout.labels[channel]} to be {use}.{again}"
        self._send(self.current() | {channel: use}, news)

    def _send(self, uses: dict[int, Use], news: str) -> None:
        assert self._state.layout is not None
        labels = self._state.layout.labels
        settings = {
            name: tuple(labels[channel] for channel in sorted(uses) if uses[channel] == use)
            for name, use in (("bad_channels", "left out"), ("good_channels", "used in full"))
        }
        if self._bed.send(Change(settings=dict(settings))):
            chosen: dict[int, Use] = {k: use for k, use in uses.items() if use != "automatic"}
            self._asked = self._bed.feed.time, chosen
            self._bed.tell(news, topic="override")

    def ask(self, parent: QWidget, channel: int | None = None) -> None:
        """Offer all three uses for any channel, beginning with this one or the most doubtful."""
        if (layout := self._state.layout) is None:
            return
        treatments = treatments_of(self._state.quality)
        dialog, names = Dialog(parent, "How is a channel to be used?", _OVERRIDE, 600), QComboBox()
        for each, label in enumerate(layout.labels):
            names.addItem(f"{label} ({treatments[each].words})" if each in treatments else label)
        names.setCurrentIndex(next(iter(treatments), 0) if channel is None else channel)
        names.setAccessibleName("Channel")
        dialog.body.addWidget(names)

        def answer(use: Use) -> None:
            self.use(names.currentIndex(), use)

        dialog.offer("Leave out", partial(answer, "left out"))
        dialog.offer("Use in full", partial(answer, "used in full"))
        dialog.offer("Automatic", partial(answer, "automatic"))
        dialog.offer("All automatic", partial(self._send, {}, "Asked for all to be automatic."))
        dialog.offer("Cancel", default=True)
        names.setFocus()
        dialog.open()


class CleaningStrip(Card):
    """Shows (layout, quality, the totals in words).

    `reveal` turns the traces to a channel.
    """

    HEIGHT = 2 * _LINE + _BUTTONS + 8

    def __init__(
        self,
        parent: QWidget,
        bed: Bed,
        state: EegState,
        overrides: Overrides,
        reveal: Callable[[int], None],
    ) -> None:
        super().__init__(parent)
        self._bed, self._state, self._overrides, self._reveal = bed, state, overrides, reveal
        self.uncleaned = False  # whether the traces show what was removed
        self._names: list[tuple[QRectF, int]] = []  # as last painted
        texts = "Remove blinks", "Skip muscle", "Show removed", "Channels…"
        self._buttons = [
            Button(self, text, action.help, action.run, action.key, "two lines")
            for text, action in zip(texts, self.operations(), strict=True)
        ]

    def operations(self) -> list[Action]:
        """Its keys, in the order of its buttons."""
        blinks, muscle = (partial(self._switch, name) for name in _SWITCHES)
        return [
            Action("E", "Remove blinks, or keep them", blinks, lit=self._is_on("blinks")),
            Action("J", "Skip muscle, or image it", muscle, lit=self._is_on("muscle")),
            Action("D", "Show what was removed", self._show_removed, lit=self.uncleaned),
            Action("X", "Leave a channel out, or use it", partial(self._overrides.ask, self)),
        ]

    @property
    def _cleans(self) -> bool:
        return bool(self._state.settings.get("clean")) and not self._state.averaged

    def _is_on(self, setting: str) -> bool:
        return self._cleans and self._state.settings.get(setting) == _SWITCHES[setting]

    def _switch(self, setting: str) -> None:
        if not self._cleans:
            self._bed.tell(_OFF if self._state.settings else "The stream has not begun yet.")
        else:
            value = "keep" if self._is_on(setting) else _SWITCHES[setting]
            self._bed.send(Change(settings={setting: value}))

    def _show_removed(self) -> None:
        self.uncleaned = not self.uncleaned

    def refresh(self) -> None:
        """Follow the stream."""
        state = self._state
        for button, action in zip(self._buttons, self.operations(), strict=True):
            if action.lit is not None:
                button.light(action.lit)
        idle = "No blink removed, nothing skipped" if self._cleans else "Cleaning is off"
        if state.layout is not None:
            self.present(state.layout, state.quality, totals_in_words(state.totals) or idle)

    def arrange(self, area: QRectF) -> None:
        pitch = (area.width() - 12) / len(self._buttons)
        for place, button in enumerate(self._buttons):
            self.place(button, 8 + place * pitch, 2 * _LINE + 2, pitch - 4, _BUTTONS)

    def paint(self, painter: Painter, area: QRectF) -> None:
        layout, quality, totals = self.shown
        first, second = (QRectF(12, row * _LINE, area.width() - 24, _LINE) for row in (0, 1))
        whole = channels_in_words(layout.labels, quality)
        painter.explain(first, f"{explanations.CHANNELS} {' '.join(whole.split())}".strip())
        painter.explain(second, explanations.TOTALS)
        used = painter.text(second, totals, 13)
        if layout.marked_bad:
            words = f"Marked bad in the file: {', '.join(layout.marked_bad)}"
            painter.text(second.adjusted(used + 12, 0, 0, 0), words, 13, palette.RED, RIGHT)
        self._names = []
        if not whole:
            painter.text(first, f"All {len(layout.labels)} channels are in use", 13)
        self._paint_names(painter, first, layout.labels, treatments_of(quality))

    def _paint_names(
        self,
        painter: Painter,
        line: QRectF,
        labels: Sequence[str],
        treatments: dict[int, Treatment],
    ) -> None:
        kind = ""
        for place, (channel, its) in enumerate(treatments.items()):
            if its.kind == "Less weight":  # there may be many; the trace has the figure
                words = "Noisy, less weight: " * (its.kind != kind) + labels[channel]
            else:
                words = f"{its.kind}: " * (its.kind != kind) + its.naming(labels[channel])
            kind, width, rest = its.kind, text_width(words, 13), len(treatments) - place
            if place and width + 60 * (rest > 1) > line.width():
                painter.text(line, f"+{rest} more", 13, its.colour)
                self._names.append((line, channel))
                return
            painter.text(line, words, 13, its.colour)
            self._names.append((QRectF(line.left(), line.top(), width, _LINE), channel))
            line = line.adjusted(width + 8, 0, 0, 0)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        for area, channel in self._names:
            if area.contains(event.position() / self.unit):
                self._reveal(channel)
