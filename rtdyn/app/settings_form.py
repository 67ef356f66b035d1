"""Fields for settings, made from the settings model: on a page, in a dialog, or under an error."""

import dataclasses
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import QComboBox, QFormLayout, QLineEdit, QTabWidget, QVBoxLayout, QWidget

from rtdyn.app.memory import Values
from rtdyn.app.page import row, scrolling
from rtdyn.display import setting_words as words
from rtdyn.display.widgets.controls import label, plain_tip, push_button
from rtdyn.display.widgets.dialogs import Dialog, choose_files, show_error
from rtdyn.errors import RtdynError
from rtdyn.settings import Settings
from rtdyn.settings.imaging import AnalysisSettings, EegSettings, InverseSettings, ModelSettings
from rtdyn.settings.option import flag
from rtdyn.settings.source import DeviceSettings, FileSettings, PatternSettings, StreamSettings
from rtdyn.stream.messages import BELT

Tabs = Mapping[str, Sequence[str]]  # the names of settings, by heading


def _names(*groups: type) -> tuple[str, ...]:
    """The belt's orientation is left out: it is set on the picture."""
    return tuple(f.name for g in groups for f in dataclasses.fields(g) if f.name not in BELT)


_IMAGING: Tabs = {
    "Model": _names(ModelSettings),
    "Solver": _names(InverseSettings),
    "Analysis": _names(AnalysisSettings),
    "EEG": _names(EegSettings),
}
FILE_TABS: Tabs = {"File": _names(StreamSettings, FileSettings), **_IMAGING}
DEVICE_TABS: Tabs = {
    "Device": (*_names(StreamSettings, DeviceSettings), "eeg_unit"),
    "Pattern": _names(PatternSettings),
    **_IMAGING,
}


def names_in(tabs: Tabs) -> list[str]:
    """All of them, and the belt's."""
    return [*BELT, *(name for names in tabs.values() for name in names)]


class Choice(QComboBox):
    """A combo box that the wheel scrolls past, where it would change Qt's unseen."""

    def __init__(self, name: str, editable: bool = False) -> None:
        super().__init__(editable=editable, minimumContentsLength=10)
        self.setAccessibleName(name)
        self.setObjectName(name.lower().replace(" ", "-"))
        self.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setCompleter(None)  # type: ignore[arg-type]  # it would make COM12 of a typed COM1

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()


class SettingsForm(QWidget):
    """A field for each of `names`, which shows `values`. An empty one means the default.

    `variables` are offered for the setting of that name.
    """

    def __init__(
        self,
        names: Iterable[str],
        values: Values,
        explained: bool = False,
        variables: Sequence[str] = (),
    ) -> None:
        super().__init__()
        self._fields: dict[str, QLineEdit | Choice] = {}
        self._shown: dict[str, str] = {}
        self.form = QFormLayout(self)
        self.form.setContentsMargins(0, 0, 0, 0)
        self.form.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        for name in names:
            self._shown[name] = words.as_text(name, values.get(name))
            self._fields[name] = field = _field(
                name, self._shown[name], variables if name == "variable" else ()
            )
            line = row(field)
            if words.option_of(name).path:
                line.addWidget(push_button("File…", partial(self._browse, name)))
            cell, title = QVBoxLayout(), label(words.label_of(name, with_unit=True))
            title.setBuddy(field)
            cell.setSpacing(2)
            cell.addLayout(line)
            if explained:
                cell.addWidget(label(words.help_of(name), "dim", wrap=True))
            self.form.addRow(title, cell)

    def focus(self) -> None:
        """Put the keyboard in the first field."""
        for field in list(self._fields.values())[:1]:
            field.setFocus()

    def applied_to(self, values: Values) -> Values:
        """A copy of `values` with the user's edits. A wrong one is an `RtdynError`."""
        edited = dict(values)
        for name, field in self._fields.items():
            if (text := _text_of(field)) == self._shown[name]:
                continue  # points, or more digits than are shown, stay as they are
            edited.pop(name, None)
            if text:
                edited[name] = words.from_text(name, text)
        return edited

    def _browse(self, name: str) -> None:
        field = self._fields[name]

        def chosen(paths: list[Path]) -> None:
            (field.setEditText if isinstance(field, Choice) else field.setText)(str(paths[0]))

        choose_files(self, words.label_of(name), chosen, several=False)


def _field(name: str, text: str, offered: Sequence[str]) -> QLineEdit | Choice:
    option, default = words.option_of(name), words.default_of(name)
    choices = ("yes", "no") if words.is_switch(name) else option.words or offered
    field: QLineEdit | Choice
    if not choices:
        field = QLineEdit(text, placeholderText=default)
    elif offered or option.path or (option.metavar and "|" in option.metavar):
        field = Choice(name, editable=True)
        field.addItems(choices)
        field.setEditText(text)
        (field.lineEdit() or QLineEdit()).setPlaceholderText(default)
    else:
        field = Choice(name)
        field.addItem(default if default == "default" else f"default: {default}", "")
        for choice in choices:
            field.addItem(choice, choice)
        field.setCurrentIndex(max(0, field.findData(text)))
    field.setObjectName(flag(name)[2:])
    field.setAccessibleName(words.label_of(name, with_unit=True))
    field.setAccessibleDescription(words.help_of(name))
    field.setToolTip(plain_tip(f"{words.help_of(name)}\nOn the command line: {flag(name)}"))
    return field


def _text_of(field: QLineEdit | Choice) -> str:
    if isinstance(field, QLineEdit):
        return field.text().strip()
    return field.currentText().strip() if field.isEditable() else str(field.currentData())


def _taking(
    forms: Sequence[SettingsForm], values: Values, then: Callable[[Values], object]
) -> Callable[[], None]:
    """What a dialog's button does: check all fields together, and pass the values on."""

    def take() -> None:
        edited = values
        try:
            for form in forms:
                edited = form.applied_to(edited)
            Settings().giving(edited)
            then(edited)
        except RtdynError as error:
            raise RtdynError(words.for_window(str(error))) from error

    return take


def edit_settings(
    parent: QWidget, tabs: Tabs, values: Values, then: Callable[[Values], object]
) -> None:
    """Show every setting of the `tabs`."""
    dialog = Dialog(parent, "Settings", "An empty field keeps its default.", width=760)
    book, forms = QTabWidget(), []
    book.setAccessibleName("Groups of settings")
    for heading, names in tabs.items():
        forms.append(form := SettingsForm(names, values, explained=True))
        form.form.setContentsMargins(4, 10, 10, 4)
        book.addTab(scrolling(form), heading)
    book.setMinimumHeight(max(200, min(parent.window().height() - 210, 560)))
    dialog.body.addWidget(book)
    dialog.offer("Cancel")
    dialog.offer("Use these", _taking(forms, values, then), default=True)
    dialog.open()


def show_refusal(
    parent: QWidget,
    title: str,
    text: str,
    tabs: Tabs,
    values: Values,
    retry: Callable[[Values], object],
) -> None:
    """Show an error. Each setting of the `tabs` that it names gets a field, to `retry` with."""
    names = [name for name in words.named_in(text) if name in names_in(tabs) and name not in BELT]
    if not names:
        show_error(parent, words.for_window(text), title)
        return
    dialog = Dialog(parent, title, words.for_window(text), width=640)
    form = SettingsForm(names, values, len(names) < 4, words.variables_in(text))
    dialog.body.addWidget(form)
    dialog.offer("Cancel")
    dialog.offer("Try again", _taking([form], values, retry), default=True)
    form.focus()
    dialog.open()
