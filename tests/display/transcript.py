"""Every text that a window shows, with its place and colour. Used inside the window's process."""

from weakref import WeakKeyDictionary

from PySide6.QtCore import QPointF, QRectF
from PySide6.QtGui import QPainter, QPalette
from PySide6.QtWidgets import (
    QAbstractButton,
    QAbstractItemView,
    QApplication,
    QCheckBox,
    QComboBox,
    QDialog,
    QHeaderView,
    QLabel,
    QLineEdit,
    QListView,
    QRadioButton,
    QTabBar,
    QWidget,
)

from rtdyn.display.eit.image_views import _CachedOverlay
from rtdyn.display.widgets.painting import Painted, Painter

_painted = WeakKeyDictionary()  # by widget: (text, rectangle, colour) of its last painting
_overlays = WeakKeyDictionary()  # the same, of the picture that an image view keeps
_on_pictures = []


def listen():
    """Note each text as it goes to Qt, after any shortening."""
    paint, renew = Painted.paintEvent, _CachedOverlay.renew

    def draw_text(painter, area, flags, text):
        QPainter.drawText(painter, area, flags, text)
        ink = painter.worldTransform().mapRect(painter.boundingRect(area, flags, text))
        device = painter.device()
        texts = _painted[device] if isinstance(device, Painted) else _on_pictures
        texts.append((text, ink, painter.pen().color().name()))

    def paint_event(widget, event):
        _painted[widget] = []
        paint(widget, event)

    def renew_overlay(overlay, view):
        _on_pictures.clear()
        if renewed := renew(overlay, view):
            _overlays[view] = list(_on_pictures)
        return renewed

    Painter.drawText, Painted.paintEvent, _CachedOverlay.renew = (
        draw_text,
        paint_event,
        renew_overlay,
    )


def _texts_of(widget):
    colour = widget.palette().color(QPalette.ColorRole.WindowText).name()
    if isinstance(widget, QTabBar):
        return [(widget.tabText(k), widget.tabRect(k), colour) for k in range(widget.count())]
    if isinstance(widget, QAbstractButton | QLabel):
        return [(widget.text() or widget.accessibleName(), widget.rect(), colour)]
    return _painted.get(widget, []) + _overlays.get(widget, [])


def _takes_keys(window):
    """A dialog counts once it has the keyboard, so that a test's answer reaches it."""
    return window.isActiveWindow() or not isinstance(window, QDialog)


def transcript():
    """(text, x, y, colour) of each visible text; x and y are its middle, in the screen's pixels."""
    return [
        (text, *widget.mapToGlobal(QPointF(QRectF(area).center())).toTuple(), colour)
        for widget in QApplication.allWidgets()
        if widget.isVisible() and _takes_keys(widget.window())
        for text, area, colour in _texts_of(widget)
        if text.strip()
    ]


def _entries_of(widget):
    """The texts in fields and lists. An empty field shows its placeholder."""
    if isinstance(widget, QLineEdit):
        return [(widget.text() or widget.placeholderText() or "(empty)", widget.rect())]
    if isinstance(widget, QComboBox) and not widget.isEditable():
        return [(widget.currentText(), widget.rect())]
    if not isinstance(widget, QAbstractItemView) or isinstance(widget, QHeaderView):
        return []
    model, root, view = widget.model(), widget.rootIndex(), widget.viewport()
    columns = 1 if isinstance(widget, QListView) else model.columnCount(root)
    cells = (model.index(r, c, root) for r in range(model.rowCount(root)) for c in range(columns))
    shown = ((cell.data(), widget.visualRect(cell) & view.rect()) for cell in cells)
    return [(str(text), area.translated(view.pos())) for text, area in shown if text and area]


def on_screen():
    """As `transcript`, with fields and lists, in the screen's pixels, of what takes input now."""
    front = QApplication.activePopupWidget() or QApplication.activeModalWidget()
    found = []
    for widget in filter(QWidget.isEnabled, QApplication.allWidgets()):
        if widget.isVisible() and front in (None, widget.window()) and _takes_keys(widget.window()):
            for text, area, *colour in (*_texts_of(widget), *_entries_of(widget)):
                middle = QRectF(area).center()
                if isinstance(widget, QCheckBox | QRadioButton):  # its far end takes no click
                    middle.setX(30)
                x, y = (widget.mapToGlobal(middle) * widget.devicePixelRatioF()).toTuple()
                if text := text.replace("\u200b", "").strip():
                    found.append((text, x, y, "".join(colour)))
    return found
