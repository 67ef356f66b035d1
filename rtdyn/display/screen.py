"""A bed's full screen: all that EIT and EEG have in common, around the modality's panel."""

import itertools
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from PySide6.QtCore import QRectF
from PySide6.QtGui import QPixmap
from PySide6.QtWidgets import QDialog, QWidget

from rtdyn.atomic import atomic_path
from rtdyn.display import status
from rtdyn.display.bed import Bed
from rtdyn.display.eit.steps import StepList
from rtdyn.display.questions import at_stake, carefully
from rtdyn.display.widgets.bars import ButtonRow, Entry, Header, StatusLine
from rtdyn.display.widgets.dialogs import show_error
from rtdyn.display.widgets.painting import GAP, Painted, Painter
from rtdyn.display.widgets.panel import Action, Panel, Question
from rtdyn.display.widgets.replay_bar import ReplayBar
from rtdyn.display.widgets.side_panels import KeyList, Meanings, NoticeList, TuningPanel
from rtdyn.errors import RtdynError
from rtdyn.figures import palette
from rtdyn.figures.eeg.state import EegState
from rtdyn.figures.eit.state import EitState
from rtdyn.stream.messages import Event, Retake, host_time

AnyPanel = Panel[EitState] | Panel[EegState]

# Sizes in points.
_HEADER, _REPLAY, _BUTTONS, _STATUS, _SIDE = 46, 28, 34, 26, 270
_WAITING = "Waiting for the stream.\nThe first run with a new belt, body or cap builds its model."
_FIGURES_SECONDS = 0.5  # numbers that change faster cannot be read


def save_png(pixmap: QPixmap, path: str | Path) -> None:
    """Write a picture whole or not at all."""
    with atomic_path(path) as scratch:
        if not pixmap.save(str(scratch), "PNG"):
            raise OSError("the picture could not be stored")


def _panel_for(parent: QWidget, bed: Bed, state: EitState | EegState, brief: bool) -> AnyPanel:
    """The modality's panel. Only that modality is imported, so that the first image comes soon."""
    if isinstance(state, EitState):
        from rtdyn.display.eit.panel import EitPanel, EitTile

        return (EitTile if brief else EitPanel)(parent, bed, state)
    from rtdyn.display.eeg.panel import EegPanel, EegTile

    return (EegTile if brief else EegPanel)(parent, bed, state)


class BedView(Painted):
    """What a screen and a tile share: a header over the modality's panel."""

    brief = False  # whether the panel is a tile's

    def __init__(self, parent: QWidget, bed: Bed) -> None:
        super().__init__(parent)
        self.bed = bed
        self.frozen = False
        self.header = Header(self)
        self.panel: AnyPanel | None = None

    def refresh(self) -> None:
        """Show the stream as it is now. A subclass fills in the header."""
        state = self.bed.feed.state
        if state is not None and (self.panel is None or self.panel.state is not state):
            if self.panel is not None:
                self.discard([self.panel])
            panel = _panel_for(self, self.bed, state, self.brief)
            self.panel, self.frozen = panel, False
            self.arrange(self.area)
            panel.show()
        if self.panel is not None and not self.frozen:
            self.panel.refresh()


class BedScreen(BedView):
    """One bed in full, with its buttons, replay bar and side panels.

    `extra` are the window's own actions.
    """

    def __init__(self, parent: QWidget, bed: Bed, extra: Sequence[Action]) -> None:
        super().__init__(parent, bed)
        self._extra = extra
        self._replay = ReplayBar(self, bed)
        self._buttons = ButtonRow(self, self.press)
        self._entry = Entry(self)
        self._status = StatusLine(self)
        self._tuning, self._keys = TuningPanel(self, bed), KeyList(self)
        self._notices, self._meanings = NoticeList(self), Meanings(self)
        self._steps = StepList(self, bed, self._ask)
        self._sides = self._tuning, self._keys, self._notices, self._meanings, self._steps
        self._side: Painted | None = None
        self._picture = status.Picture.newest(bed)  # the one on the screen
        self._figures, self._figures_due = status.figures(bed, self._picture), 0.0
        self._marks = itertools.count(1)
        for widget in (self._replay, *self._sides):
            widget.hide()

    def operations(self) -> list[Action]:
        """Everything that the operator can do now, in the order of the buttons."""
        bed, recording = self.bed, bool(status.recording(self.bed))
        chest = isinstance(bed.feed.state, EitState) and bed.feed.state.breathing
        reference = Action("R", "Retake the reference", self._retake, "Reference")
        noise = Action("R", "Take a noise baseline", self._take_noise, "Noise baseline")
        return [
            Action("F", "Freeze the screen", self._freeze, "Freeze", self.frozen),
            noise if isinstance(bed.feed.state, EegState) else reference,
            Action("M", "Mark this moment", self._mark, "Mark"),
            Action("N", "Mark with a note", self._ask_note, "Note"),
            *(self.panel.operations() if self.panel else ()),
            *[self._side_action("U", "Correct a step of the trial", self._steps, "Steps")] * chest,
            Action("C", "Start or stop recording", bed.toggle_recording, "Record", recording),
            Action("S", "Save a snapshot", self._snapshot, "Snapshot"),
            self._side_action("T", "Tune the image", self._tuning, "Tuning"),
            self._side_action("K", "List the keys", self._keys, "Keys"),
            self._side_action("F1", "Explain the numbers", self._meanings, ""),
            self._side_action("I", "List the notices", self._notices, ""),
            Action("A", "Acknowledge the notices", lambda: bed.feed.acknowledge(host_time())),
            *(self._replay.operations() if bed.feed.playback else ()),
            *self._extra,
        ]

    def press(self, key: str) -> None:
        """Carry out the action of a key, if it has one."""
        for action in self.operations():
            if action.key == key and isinstance(question := action.run(), Question):
                self._ask(question)

    def _ask(self, question: Question) -> None:
        self._buttons.hide()
        self._entry.ask(question)

    def refresh(self) -> None:
        super().refresh()
        bed, playback = self.bed, self.bed.feed.playback
        if self._replay.isHidden() != (playback is None):
            self._replay.setVisible(playback is not None)
            self.arrange(self.area)
        if playback is not None:
            self._replay.follow(playback)
        self._tuning.refresh()
        actions = self.operations()
        self._buttons.offer(actions)
        self._buttons.setVisible(self._entry.isHidden())
        self._keys.present(tuple((action.key, action.help) for action in actions))
        if not self.frozen:
            self._picture = status.Picture.newest(bed)
        if host_time() >= self._figures_due or bed.feed.end is not None:
            self._figures = status.figures(bed, self._picture)
            self._figures_due = host_time() + _FIGURES_SECONDS
            if self._side is self._meanings:
                self._meanings.refresh()
        headline, notice = status.headline(bed, self.frozen), status.notice(bed)
        remark = headline.detail, palette.DIM
        if notice[0] and not headline.loud:
            remark, notice = notice, status.NOTHING
        self.header.present(headline, bed.name, status.recording(bed), remark)
        self._status.present((*self._figures, status.keeping(bed), status.reminder(bed)), notice)
        if self._side is self._notices:
            self._notices.present(status.warnings(bed))
        elif self._side is self._steps:
            self._steps.refresh()
        if bed.failures and not any(d.isVisible() for d in self.window().findChildren(QDialog)):
            show_error(self, bed.failures.popleft())
        self.present(self.panel is None)

    def paint(self, painter: Painter, area: QRectF) -> None:
        if self.shown[0]:
            painter.paragraph(area, _WAITING, 20)

    def arrange(self, area: QRectF) -> None:
        width, bottom = area.width() - 2 * GAP, area.height() - _STATUS
        self.place(self.header, 0, 0, area.width(), _HEADER)
        self.place(self._status, 0, bottom, area.width(), _STATUS)
        for row in (self._buttons, self._entry):
            self.place(row, GAP, bottom - _BUTTONS, width, _BUTTONS)
        bottom -= _BUTTONS + GAP
        if not self._replay.isHidden():
            self.place(self._replay, GAP, bottom - _REPLAY, width, _REPLAY)
            bottom -= _REPLAY + GAP
        if self._side is not None:
            self.place(self._side, GAP + width - _SIDE, _HEADER, _SIDE, bottom - _HEADER)
            width -= _SIDE + GAP
        if self.panel is not None:
            self.place(self.panel, GAP, _HEADER, width, bottom - _HEADER)

    def _side_action(self, key: str, meaning: str, side: Painted, label: str) -> Action:
        return Action(key, meaning, partial(self._toggle, side), label, self._side is side)

    def _toggle(self, side: Painted) -> None:
        self._side = None if self._side is side else side
        for widget in self._sides:
            widget.setVisible(widget is self._side)
        self.arrange(self.area)
        self._figures_due = 0.0
        self._steps.refresh()  # a key may come before the next frame
        if self._side is not None and self._side.focusProxy() is not None:
            self._side.setFocus()

    def _freeze(self) -> None:
        self.frozen = not self.frozen

    def _retake(self) -> None:
        def retake() -> None:
            if self.bed.send(Retake()):
                self.bed.tell("Taking a new reference.", topic="reference")

        carefully(self, "Retake the reference", at_stake(self.bed), retake)

    def _take_noise(self) -> None:
        if self.bed.send(Retake()):
            self.bed.tell("Taking a noise baseline: what is active now will be suppressed.")

    def _mark(self, text: str = "") -> None:
        playback, feed = self.bed.feed.playback, self.bed.feed
        used = {mark.text for mark in (*feed.events, *(playback.marks if playback else ()))}
        names = (f"Mark {number}" for number in self._marks)
        self.bed.send(Event(text=text or next(name for name in names if name not in used)))

    def _ask_note(self) -> Question:
        return Question(("Note",), self._mark, "It is marked on Enter.", width=520)

    def _snapshot(self) -> None:
        path = self.bed.filing.new_path(".png")
        try:
            save_png(self.capture(), path)
        except RtdynError as error:
            self.bed.fail(str(error))
        else:
            self.bed.tell(f"Saved {path}")
