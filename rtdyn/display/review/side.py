"""The side pane, which shows one of its tabs."""

from functools import partial

from PySide6.QtCore import QRectF, Qt
from PySide6.QtWidgets import QTabBar, QWidget

from rtdyn.display.review.parts import named
from rtdyn.display.review.session import Session
from rtdyn.display.review.tabs.compare import CompareTab
from rtdyn.display.review.tabs.marks import MarksTab
from rtdyn.display.review.tabs.notes import NotesTab, notes_of
from rtdyn.display.review.tabs.periods import PeriodsTab
from rtdyn.display.review.tabs.regions import RegionsTab
from rtdyn.display.review.tabs.tab import Tab
from rtdyn.display.review.tabs.trial import TrialTab
from rtdyn.display.widgets.controls import set_look
from rtdyn.display.widgets.panel import Action, Card

_BAR = 32  # points of height
_TABS: dict[str | None, tuple[type[Tab], ...]] = {
    "chest": (PeriodsTab, CompareTab, TrialTab, RegionsTab),
    "tank": (RegionsTab,),
}


class SidePane(Card):
    """The first tab is the marks, and the last the notes, which it counts."""

    def __init__(self, parent: QWidget, session: Session) -> None:
        super().__init__(parent)
        self._session, self._counted = session, -1
        bar = QTabBar(self, drawBase=False, usesScrollButtons=False)
        self.bar = named(bar, "side-tabs", "Marks, periods and results")
        self._marks = MarksTab(self, session)
        others = (*_TABS.get(session.kind, ()), NotesTab)
        self._tabs = [self._marks, *(kind(self, session) for kind in others)]
        for place, tab in enumerate(self._tabs):
            self.bar.addTab(tab.name)
            self.bar.setTabToolTip(place, f"{tab.name} ({place + 1})")
            tab.setVisible(place == 0)
        self.bar.currentChanged.connect(self._turn_to)

    def operations(self) -> list[Action]:
        """The keys that add marks, and a number for each tab."""
        return self._marks.operations() + [
            Action(str(place + 1), f"The tab {tab.name}", partial(self._open, place))
            for place, tab in enumerate(self._tabs)
        ]

    def follow(self) -> None:
        """Bring the tab that is shown up to date."""
        self._tabs[self.bar.currentIndex()].refresh()
        if self._counted != self._session.edition:
            self._counted, count = self._session.edition, len(notes_of(self._session))
            self.bar.setTabText(len(self._tabs) - 1, NotesTab.name + f" ({count})" * bool(count))
            set_look(self.bar, "noted" if count else "")

    def _open(self, place: int) -> None:
        self.bar.setCurrentIndex(place)
        self.bar.setFocus(Qt.FocusReason.ShortcutFocusReason)

    def _turn_to(self, place: int) -> None:
        self._session.wide = False
        for tab in self._tabs:
            tab.setVisible(tab is self._tabs[place])
        self.arrange(self.area)
        self.follow()

    def arrange(self, area: QRectF) -> None:
        width = min(area.width() - 8, 92 * len(self._tabs))
        self.place(self.bar, 4, 4, width, _BAR)
        for tab in self._tabs:
            self.place(tab, 0, _BAR + 6, area.width(), area.height() - _BAR - 6)
