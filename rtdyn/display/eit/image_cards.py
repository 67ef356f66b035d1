"""The two images of the screen: the live one, and the last breath's."""

import numpy as np
from PySide6.QtCore import QRectF
from PySide6.QtWidgets import QWidget

from rtdyn.arrays import Array
from rtdyn.display.eit.image_views import (
    COLOUR_BAR,
    ColourMapper,
    MovingView,
    Overlay,
    StillView,
    colour_bar,
)
from rtdyn.display.widgets.controls import Button
from rtdyn.display.widgets.painting import RIGHT, Painter, text_width
from rtdyn.display.widgets.panel import Card, TabbedCard
from rtdyn.figures import colours, palette
from rtdyn.figures.eit.state import EitState
from rtdyn.stream.results import Layout, Quality

_FOOTER = 26  # points of height
_DELAY_SCALE = 25.0  # per cent of inspiration
_OLD_SECONDS = 10  # from this age on, a tidal image says how old it is


def electrode_summary(quality: Quality | None) -> tuple[str, str]:
    """A line about the electrodes, numbered as on the belt, and its colour."""

    def named(electrodes: tuple[int, ...]) -> str:
        if len(electrodes) > 4:
            return f"{len(electrodes)} electrodes"
        numbers = ", ".join(str(k + 1) for k in sorted(electrodes))
        return f"Electrode{'s' * (len(electrodes) > 1)} {numbers}"

    if quality is None:
        return "", palette.DIM
    if quality.faulty:
        return f"{named(quality.faulty)} off, {quality.usable:.0%} usable", palette.RED
    if quality.poor:
        return f"{named(quality.poor)} poor", palette.AMBER
    return "No electrode fault found", palette.DIM


class LivePicture:
    """The colours and overlay of the live image, on a screen or a tile."""

    def __init__(self, state: EitState, layout: Layout) -> None:
        self._state, self._layout, self._colour = state, layout, ColourMapper(layout)
        self.scale = colours.scale_for(layout.body)
        self.zeroed = state.breathing
        self.full, self.against = 0.0, ""

    def __call__(self, trusted: bool) -> tuple[Array, Overlay]:
        """The newest image's colours and overlay, as a view presents them."""
        state, message = self._state, ""
        pixels = None
        if live := state.live(self.zeroed):
            pixels, self.full, self.against = live
        if not state.imaging:
            pixels, message = None, "No image:\ntoo few electrodes"
        elif pixels is not None and not np.isfinite(pixels[self._layout.inside]).all():
            message = "No image:\nunusable frames"
        elif pixels is not None and not trusted:
            message = "Not live"
        outlines = None if message else state.outlines
        overlay = Overlay(
            self._layout, ring=True, quality=state.quality, outlines=outlines, message=message
        )
        return self._colour(pixels, self.scale, self.full, trusted), overlay


class LiveCard(Card):
    """The live image. Shows (colour scale, full scale, (line about electrodes, its colour))."""

    def __init__(self, parent: QWidget, state: EitState) -> None:
        super().__init__(parent)
        self._state = state
        self._view = MovingView(self)
        meaning = "Compare with end-expiration or with the reference"
        self._zero = Button(self, "", meaning, self.switch_zero, "Z", look="remark")
        self._picture: LivePicture | None = None

    def lay_out(self, layout: Layout) -> None:
        """Start on another body."""
        self._picture = LivePicture(self._state, layout)

    def switch_zero(self) -> None:
        """Switch what the image is compared with: end-expiration or the reference."""
        if self._picture is not None:
            self._picture.zeroed = not self._picture.zeroed

    def refresh(self, trusted: bool) -> None:
        """Follow the stream."""
        if (picture := self._picture) is not None:
            self._view.present(*picture(trusted))
            summary = electrode_summary(self._state.quality if trusted else None)
            if summary[1] == palette.DIM and (outlines := self._state.outlines):
                age = max(0.0, self._state.time - outlines.time)
                summary = f"Outlines are {age:.1f} s older than the image", palette.DIM
            self._zero.setText(picture.against and f"change from {picture.against} (Z)")
            self.present(picture.scale, picture.full * trusted, summary)

    def arrange(self, area: QRectF) -> None:
        self.place(self._view, 0, self.TITLE, area.width(), area.height() - self.TITLE - _FOOTER)
        self.place_remark(self._zero, 76)

    def paint(self, painter: Painter, area: QRectF) -> None:
        scale, full, (summary, colour) = self.shown
        self.title(painter, "Image")
        row = QRectF(12, area.height() - _FOOTER, area.width() - 24, _FOOTER - 4)
        alert = colour != palette.DIM
        if not alert or text_width(summary, 15, bold=True) < row.width() - COLOUR_BAR:
            colour_bar(painter, row, scale, full)
        painter.text(row, summary, 15 if alert else 13, colour, bold=alert)


def _lead(delay: Array | None) -> Array | None:
    """Per cent of inspiration by which each ventilated pixel fills before the median one."""
    if delay is None or not np.isfinite(delay).any():
        return None
    lead: Array = np.nan_to_num(np.nanmedian(delay) - delay)
    return lead


class TidalCard(TabbedCard):
    """The last breath's tidal or delay image, or the amplitude at the heart rate.

    Shows (tab, remark, colour scale, full scale).
    """

    names = ("Tidal", "Delay", "Pulsatile")
    key = "H"

    def __init__(self, parent: QWidget, state: EitState) -> None:
        super().__init__(parent)
        self._state = state
        self._view = StillView(self)
        self._colour: ColourMapper | None = None

    def lay_out(self, layout: Layout) -> None:
        """Start on another body."""
        self._colour = ColourMapper(layout)

    def refresh(self, trusted: bool) -> None:
        """Follow the stream."""
        state, remark = self._state, ""
        self.tabs.mark(self.chosen)
        if state.layout is None or self._colour is None:
            return
        overlay = Overlay(state.layout)
        if self.chosen == "Pulsatile":
            image, scale = state.vitals.pulsatile if state.vitals else None, colours.PULSATILE
            full = 0.0 if image is None else colours.largest(image)
            overlay = overlay._replace(message="No heartbeat found" if image is None else "")
        elif (breath := state.breath) is None:
            image, scale, full = None, colours.VENTILATION, 0.0
            overlay = overlay._replace(message="Waiting for a breath")
        elif self.chosen == "Delay":
            image, scale, full = _lead(breath.delay), colours.DIFFERENCE, _DELAY_SCALE
            overlay = overlay._replace(
                message="Too few frames\nin a breath" if image is None else ""
            )
        else:
            image, scale, full = breath.tidal, colours.VENTILATION, state.levels.tidal.full
            if trusted:
                overlay = overlay._replace(corners=tuple(f"{q:.0%}" for q in breath.quadrants))
        if state.breath and self.chosen != "Pulsatile":
            age = state.time - state.breath.end
            remark = f"{age:.0f} s ago" if age >= _OLD_SECONDS else ""
        self._view.present(self._colour(image, scale, full, trusted), overlay)
        self.present(self.chosen, remark, scale, full * trusted)

    def arrange(self, area: QRectF) -> None:
        super().arrange(area)
        self.place(self._view, 0, self.TITLE, area.width(), area.height() - self.TITLE)

    def paint(self, painter: Painter, area: QRectF) -> None:
        chosen, remark, scale, full = self.shown
        row = self.beside_tabs()
        if remark:
            painter.text(row, remark, 14, palette.AMBER, RIGHT)
        elif chosen == "Delay":
            painter.text(row, "orange late, blue early", 13, align=RIGHT)
        elif row.width() > COLOUR_BAR - 12:
            colour_bar(painter, row, scale, full)
