"""The start screen."""

import os
import time
from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QBrush, QColor
from PySide6.QtWidgets import (
    QGridLayout,
    QHeaderView,
    QTreeWidget,
    QTreeWidgetItem,
    QVBoxLayout,
    QWidget,
)

from rtdyn import __version__
from rtdyn.app.measurement import Measurement, usual_folder
from rtdyn.app.memory import Recent, recalled, remembering
from rtdyn.app.page import FormPage, card, row
from rtdyn.display.filing import Filing
from rtdyn.display.widgets import dialogs
from rtdyn.display.widgets.controls import label, plain_tip, push_button
from rtdyn.figures import palette
from rtdyn.formats.settings_file import stated_values
from rtdyn.settings import Settings

_DEMOS = {
    "Breathing chest": ("sim:lungs", "An adult who breathes 15 times a minute"),
    "PEEP trial": ("sim:ards", "A ventilator steps PEEP down over four minutes"),
    "Tank": ("sim:orbit", "An insulator that circles in a round tank"),
    "EEG": ("sim:eeg", "Known sources in a head"),
}
_OPEN = (
    "Look through EIT or EEG, correct marks, compare periods and save a report. Several files are "
    "taken as one subject's. You can also drop them on this window."
)
_CONNECT = "Watch live images, record them, and run a PEEP trial."


class StartPage(FormPage):
    """Offers recordings, devices and the demos."""

    files_chosen = Signal(object)  # paths
    recent_chosen = Signal(object, bool)  # a `Recent`; whether its settings are to be shown first
    device_wanted = Signal()
    demo_chosen = Signal(object)  # a `Measurement`
    takes_files = True
    largest = 1100, 580

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent, "rtdyn", back="")
        self.setObjectName("start-page")
        self.header.insertWidget(1, label("Live images from EIT and EEG", "dim"))
        self.header.setSpacing(14)
        self.footer.addWidget(label(f"Version {__version__}", "dim"))
        self._recent: list[Recent] = []
        self._open = push_button("Open files…", self._ask_files, "primary")
        tip = "For a recording that is a folder, as a Sciospec's is, or a folder of one subject's"
        folder = push_button("Open a folder…", self._ask_folder, tip=tip)
        connect = push_button("Connect to a device…", self.device_wanted.emit, "primary")
        left = QVBoxLayout()
        for heading, text, buttons in (
            ("Review a recording", _OPEN, [self._open, folder]),
            ("Measure", _CONNECT, [connect]),
        ):
            frame, layout = card(heading)
            layout.addWidget(label(text, "dim", wrap=True))
            layout.addSpacing(4)
            layout.addLayout(row(*buttons, None))
            layout.addStretch()
            left.addWidget(frame)
        left.addWidget(self._demo_card())
        self.body.addLayout(left, 1)
        self.body.addWidget(self._recent_card(), 1)
        self.finish()

    def _demo_card(self) -> QWidget:
        frame, layout = card("Try a simulation")
        grid = QGridLayout()
        grid.setColumnStretch(1, 1)
        grid.setHorizontalSpacing(12)
        for place, (name, (_, text)) in enumerate(_DEMOS.items()):
            grid.addWidget(button := push_button(name, partial(self._demo, name)), place, 0)
            grid.addWidget(label(text, "dim", wrap=True), place, 1)
            button.setAccessibleDescription(text)
        layout.addLayout(grid)
        layout.addStretch()
        return frame

    def _recent_card(self) -> QWidget:
        frame, layout = card("Recent")
        self._list = tree = QTreeWidget()
        tree.setRootIsDecorated(False)
        tree.setAllColumnsShowFocus(True)
        tree.setObjectName("recent")
        tree.setAccessibleName("Recent recordings")
        tree.setHeaderLabels(["Recording", "Folder", "Changed"])
        tree.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        tree.header().setStretchLastSection(False)
        tree.header().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        tree.header().setSectionResizeMode(2, QHeaderView.ResizeMode.ResizeToContents)
        tree.itemActivated.connect(lambda: self._reopen(False))
        self._none = label("Recordings that you open or make will be listed here.", "dim", True)
        self._none.setAlignment(Qt.AlignmentFlag.AlignCenter)
        tip = "See the order of its files, its belt and its settings before it opens"
        self._recent_buttons = (
            push_button("Open", partial(self._reopen, False)),
            push_button("Settings…", partial(self._reopen, True), tip=tip),
            push_button("Clear the list", self._ask_clear, "quiet"),
        )
        layout.addWidget(tree, 1)
        layout.addWidget(self._none, 1)
        layout.addLayout(row(*self._recent_buttons[:2], None, self._recent_buttons[2]))
        return frame

    def enter(self) -> None:
        self._list_recent()
        self._open.setFocus()

    def _list_recent(self) -> None:
        self._recent = recent = recalled().recent
        self._list.clear()
        for entry in recent:
            first, more = Path(entry.files[0]), len(entry.files) - 1
            name = f"{first.name} and {more} more" if more else first.name
            item = QTreeWidgetItem(self._list, [name, first.parent.name, ""])
            for column in range(3):
                item.setToolTip(column, plain_tip("\n".join(entry.files)))
            for column in (1, 2):
                item.setForeground(column, QBrush(QColor(palette.DIM)))
        if (first_item := self._list.topLevelItem(0)) is not None:
            self._list.setCurrentItem(first_item)
        self._none.setVisible(not recent)
        for widget in (self._list, *self._recent_buttons):
            widget.setVisible(bool(recent))
        # A network drive that is gone can take long to say so.
        self.in_background(lambda: list(map(_changed, recent)), self._show_times, lambda _: None)

    def _show_times(self, times: list[float | None]) -> None:
        for place, changed in enumerate(times):
            item = self._list.topLevelItem(place)
            assert item is not None
            if changed is None:
                item.setText(2, "missing")
                item.setForeground(0, QBrush(QColor(palette.DIM)))
                item.setForeground(2, QBrush(QColor(palette.AMBER)))
            else:
                item.setText(2, time.strftime("%Y-%m-%d %H:%M", time.localtime(max(changed, 0))))

    def _reopen(self, settings_first: bool) -> None:
        entry = self._recent[max(0, self._list.currentIndex().row())]
        missing = [name for name in entry.files if not os.path.exists(name)]  # noqa: PTH110
        if not missing:
            self.recent_chosen.emit(entry, settings_first)
            return
        text = f"There is no {missing[0]}. Plug its drive in, or open it from where it is now."
        forget = partial(self._forget, [entry])
        dialogs.confirm(self, "That file is gone", text, "Take it off the list", forget, "Keep it")

    def _ask_clear(self) -> None:
        forget = partial(self._forget, self._recent)
        dialogs.confirm(self, "Clear the list?", "No file is deleted.", "Clear", forget)

    def _forget(self, entries: list[Recent]) -> None:
        with remembering() as memory:
            memory.recent = [entry for entry in memory.recent if entry not in entries]
        self._list_recent()

    def _ask_files(self) -> None:
        folder = recalled().files_folder
        dialogs.choose_files(self, "Open recordings", self.files_chosen.emit, folder)

    def _ask_folder(self) -> None:
        def take(folder: Path) -> None:
            self.files_chosen.emit([folder])

        dialogs.choose_folder(self, "Open a folder", take, recalled().files_folder)

    def _demo(self, name: str) -> None:
        source = _DEMOS[name][0]
        if source == "sim:eeg":
            from rtdyn.imaging.eeg.template_head import with_best_head

            values = stated_values(with_best_head(Settings()))
        else:  # a phantom's belt is known, so its recordings need not ask
            values = {"first_electrode": 0.0, "body": "disc" if source == "sim:orbit" else "thorax"}
        self.demo_chosen.emit(Measurement(source, name, values, Filing(usual_folder(), "demo")))


def _changed(entry: Recent) -> float | None:
    """When the last of its files was written; None if one is missing."""
    try:
        return max(Path(name).stat().st_mtime for name in entry.files)
    except (OSError, ValueError):
        return None
