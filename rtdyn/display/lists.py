"""The side panels that list the keys and the notices."""

from PySide6.QtCore import QRectF, Qt

from rtdyn.display.painting import Painter
from rtdyn.display.panel import Card
from rtdyn.figures import palette


class KeyList(Card):
    """Shows ((key, meaning), ...)."""

    def paint(self, painter: Painter, area: QRectF) -> None:
        self.title(painter, "Keys")
        (keys,) = self.shown
        height = min(24.0, (area.height() - self.TITLE - 6) / len(keys))
        for place, (key, meaning) in enumerate(keys):
            row = QRectF(12, self.TITLE + place * height, area.width() - 20, height)
            painter.text(row, key, 13, palette.BLUE, bold=True)
            painter.text(row.adjusted(62, 0, 0, 0), meaning, 13, palette.TEXT)


class NoticeList(Card):
    """Shows ((age, text, colour), ...), as many as fit."""

    def paint(self, painter: Painter, area: QRectF) -> None:
        (notices,) = self.shown
        self.title(painter, "Notices", "A clears them" if notices else "none")
        free = area.adjusted(12, self.TITLE, -12, 0)
        for age, text, colour in notices:
            if free.height() < 20:
                break
            painter.text(QRectF(free.left(), free.top(), free.width(), 18), age, 12)
            free.setTop(free.top() + 18)
            used = painter.paragraph(free, text, 14, colour, Qt.AlignmentFlag.AlignTop)
            free.setTop(free.top() + used + 10)
