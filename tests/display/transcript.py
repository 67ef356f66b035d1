"""Every text that a window shows, with its place and colour. Used inside the window's process."""

from weakref import WeakKeyDictionary

from PySide6.QtCore import QPointF, QRectF
from PySide6.QtGui import QPainter, QPalette
from PySide6.QtWidgets import QAbstractButton, QApplication, QLabel, QTabBar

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


def transcript():
    """(text, x, y, colour) of each visible text; x and y are its middle, in the window's pixels."""
    return [
        (text, *widget.mapTo(widget.window(), QPointF(QRectF(area).center())).toTuple(), colour)
        for widget in QApplication.allWidgets()
        if widget.isVisible()
        for text, area, colour in _texts_of(widget)
        if text.strip()
    ]
