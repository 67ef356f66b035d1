"""The part of a bed's screen that a modality supplies, and the actions that it may add."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Generic, TypeVar

from PySide6.QtCore import QRectF
from PySide6.QtWidgets import QWidget

from rtdyn.display.bed import Bed
from rtdyn.display.widgets.painting import RIGHT, Painted, Painter, text_width
from rtdyn.figures import palette

State = TypeVar("State")


@dataclass(frozen=True)
class Question:
    """`answer` gets one text for each label, and may refuse them with `RtdynError`."""

    labels: tuple[str, ...]
    answer: Callable[..., object]
    hint: str = ""
    width: int = 90  # of a field, in points


@dataclass(frozen=True)
class Action:
    """Something the operator can do. If `run` returns a question, the screen asks it."""

    key: str  # as Qt spells it: "B", "Space", "Left"
    help: str
    run: Callable[[], Question | object]
    button: str = ""  # its label, if it has a button
    engaged: Callable[[], bool] = bool  # whether the button is lit


class Panel(Painted, Generic[State]):
    """The middle of a screen or of a tile. One is made for each stream, to show its `state`."""

    def __init__(self, parent: QWidget, bed: Bed, state: State) -> None:
        super().__init__(parent)
        self.bed, self.state = bed, state

    def refresh(self) -> None:
        """Hand the children what to draw: about 30 times a second, and never while frozen.

        Unless `self.bed.trusted`, images must be greyed and numbers replaced by dashes.
        """
        raise NotImplementedError

    def operations(self) -> list[Action]:
        """Buttons and keys beyond those of every screen. Asked again for each frame."""
        return []


class Card(Painted):
    """A titled rectangle of a panel."""

    background = palette.CARD
    TITLE = 32  # points of height

    def title(self, painter: Painter, text: str, remark: str = "") -> None:
        """Draw the heading, and a `remark` at its right."""
        row = QRectF(12, 2, self.area.width() - 24, self.TITLE - 2)
        used = painter.text(row, text, 16, palette.TEXT, bold=True)
        painter.text(row.adjusted(used + 12, 0, 0, 0), remark, 13, align=RIGHT)


class TabbedCard(Card):
    """A card that shows one of several things, `chosen` from its `names`."""

    names: tuple[str, ...]

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.chosen = self.names[0]

    def turn(self) -> None:
        """Choose the next."""
        self.chosen = self.names[(self.names.index(self.chosen) + 1) % len(self.names)]

    def tabs(self, painter: Painter, shown: str) -> QRectF:
        """Draw the names, to be chosen by a click. Returns what is left of their row."""
        row = QRectF(12, 2, self.area.width() - 24, self.TITLE - 2)
        for name in self.names:
            width = text_width(name, 16, bold=True) + 20
            colour = palette.TEXT if name == shown else palette.DIM
            painter.text(row, name, 16, colour, bold=name == shown)
            choose = partial(setattr, self, "chosen", name)
            self.clickable(QRectF(row.left() - 10, 0, width, self.TITLE), choose)
            row = row.adjusted(width, 0, 0, 0)
        return row
