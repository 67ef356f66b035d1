"""The part of a bed's screen that a modality supplies, and the actions that it may add."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

from PySide6.QtCore import QRectF
from PySide6.QtWidgets import QWidget

from rtdyn.display.bed import Bed
from rtdyn.display.widgets.controls import Tabs
from rtdyn.display.widgets.painting import RIGHT, Painted, Painter
from rtdyn.errors import RtdynError
from rtdyn.figures import palette

State = TypeVar("State")


class Doubt(RtdynError):
    """An answer that is possible, but unlikely. The operator may give it again."""


@dataclass(frozen=True)
class Question:
    """Text fields for the operator to fill in.

    `answer` gets one text for each label, and may refuse them with `RtdynError`. If it `doubts`,
    it may raise `Doubt`, and also gets whether these very texts have been doubted before.
    """

    labels: tuple[str, ...]
    answer: Callable[..., object]
    hint: str = ""
    width: int = 90  # of a field, in points
    texts: tuple[str, ...] = ()  # in the fields at first
    verb: str = "Mark"
    other: tuple[str, Callable[[], object]] | None = None  # a further button, and what it does
    doubts: bool = False


@dataclass(frozen=True)
class Action:
    """Something the operator can do. If `run` returns a question, the screen asks it."""

    key: str  # as Qt spells it: "B", "Space", "Left"
    help: str
    run: Callable[[], Question | object]
    button: str = ""  # its label, if it has a button
    lit: bool | None = None  # for a switch, whether it is on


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

    def place_remark(self, button: QWidget, left: float) -> None:
        """Put a button where the heading's remark would be, from `left` to the right edge."""
        self.place(button, left, 2, self.area.width() - 6 - left, self.TITLE - 2)


class TabbedCard(Card):
    """A card that shows one of several things, `chosen` from its `names`.

    A subclass passes `chosen` to `tabs.mark` when it presents that thing.
    """

    names: tuple[str, ...]
    key: str  # that turns to the next

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.chosen = self.names[0]
        self.tabs = Tabs(self, self.names, self.choose, f"{self.key} turns to the next")

    def choose(self, name: str) -> None:
        """Show that thing from the next refresh on."""
        self.chosen = name

    def turn(self) -> None:
        """Choose the next."""
        self.choose(self.names[(self.names.index(self.chosen) + 1) % len(self.names)])

    def beside_tabs(self) -> QRectF:
        """The rest of the heading's row."""
        left = 12 + sum(self.tabs.widths)
        return QRectF(left, 2, self.area.width() - 12 - left, self.TITLE - 2)

    def arrange(self, area: QRectF) -> None:
        self.place(self.tabs, 2, 2, sum(self.tabs.widths), self.TITLE - 2)
