"""The middle of an EEG screen, and of a tile."""

from functools import partial

from PySide6.QtCore import QRectF
from PySide6.QtWidgets import QWidget

from rtdyn.display.bed import Bed
from rtdyn.display.eeg.maps import HeadCard, ScalpCard, SliceCard
from rtdyn.display.eeg.traces import TraceCard
from rtdyn.display.widgets.controls import Button
from rtdyn.display.widgets.painting import GAP, Painted
from rtdyn.display.widgets.panel import Action, Panel
from rtdyn.figures.eeg.slices import band_name
from rtdyn.figures.eeg.state import EegState
from rtdyn.stream.messages import Change, Event, host_time

_BANDS = {
    "Broad": (1.0, 40.0),
    "Delta": (1.0, 4.0),
    "Theta": (4.0, 8.0),
    "Alpha": (8.0, 13.0),
    "Beta": (13.0, 30.0),
    "Gamma": (30.0, 45.0),
}
_BAND_ROW = 34  # points of height
_MAP_SECONDS = 0.07  # between maps, which are smoothed over much longer


class BandRow(Painted):
    """A button for each frequency band below the Nyquist limit. The band in force is lit."""

    def __init__(self, parent: QWidget, bed: Bed) -> None:
        super().__init__(parent)
        self._bed = bed
        half = bed.feed.description.info.rate_hz / 2 if bed.feed.description else 0
        self._band: tuple[float, float] | None = None
        self._buttons = {
            band: self._button(name, band) for name, band in _BANDS.items() if band[1] < half
        }

    def _button(self, name: str, band: tuple[float, float]) -> Button:
        text, meaning = f"{name}\n{band_name(band)}", "Image this band; G turns to the next"
        return Button(self, text, meaning, partial(self._choose, band), look="two lines")

    def follow(self, band: tuple[float, float] | None) -> None:
        """Light the band that the stream reports."""
        self._band = band
        for own, button in self._buttons.items():
            button.light(own == band)

    def turn(self) -> None:
        """Ask for the next band."""
        if bands := list(self._buttons):
            at = bands.index(self._band) if self._band in self._buttons else -1
            self._choose(bands[(at + 1) % len(bands)])

    def _choose(self, band: tuple[float, float]) -> None:
        self._bed.send(Change(settings={"band": band}))

    def arrange(self, area: QRectF) -> None:
        self.place_in_row(list(self._buttons.values()), 4)


class EegTile(Panel[EegState]):
    """The slices alone, for a ward. The full panel adds its cards to this."""

    def __init__(self, parent: QWidget, bed: Bed, state: EegState) -> None:
        super().__init__(parent, bed, state)
        self.slices: SliceCard | None = None
        self._due, self._trusted = 0.0, False

    def refresh(self) -> None:
        state, trusted = self.state, self.bed.trusted
        if state.layout is None or (host_time() < self._due and trusted == self._trusted):
            return
        self._due = host_time() + _MAP_SECONDS * (self.bed.condition == "live")
        self._trusted = trusted
        if self.slices is None:
            self.slices = SliceCard(self, state.layout)
            self.add_cards()
            self.arrange(self.area)
            for card in self.findChildren(Painted):
                card.show()
        caveat = state.inverse.caveat if state.inverse else ""
        self.slices.present(state.maps(), trusted, state.legend(), caveat)
        self.present_maps(trusted)

    def add_cards(self) -> None:
        """Make the other cards that need the layout."""

    def present_maps(self, trusted: bool) -> None:
        """Hand them the newest maps."""

    def arrange(self, area: QRectF) -> None:
        if self.slices is not None:
            self.place(self.slices, 0, 0, area.width(), area.height())


class EegPanel(EegTile):
    """Traces on the left; the scalp and the head over the slices on the right."""

    def __init__(self, parent: QWidget, bed: Bed, state: EegState) -> None:
        super().__init__(parent, bed, state)
        self.traces, self.bands = TraceCard(self, self.state, bed.feed), BandRow(self, bed)
        self.heads: tuple[ScalpCard, HeadCard] | None = None

    def operations(self) -> list[Action]:
        state = self.state
        return [
            Action("B", "Take the next 5 s as baseline", self._mark_baseline, "Baseline"),
            Action(
                "Z",
                "Power, or its change",
                self._switch_relative,
                "Change",
                state.relative and state.has_baseline,
            ),
            Action("G", "Next band", self.bands.turn),
            Action("V", "Next page of traces", self.traces.turn),
            Action("+", "Larger traces", partial(self.traces.zoom_by, 1)),
            Action("-", "Smaller traces", partial(self.traces.zoom_by, -1)),
        ]

    def _mark_baseline(self) -> None:
        self.bed.send(Event(kind="baseline", text="Baseline"))

    def _switch_relative(self) -> None:
        if self.state.has_baseline:
            self.state.relative = not self.state.relative
        else:
            self.bed.tell("There is no baseline to compare with yet. B marks one.")

    def refresh(self) -> None:
        super().refresh()
        self.traces.refresh(self.bed.trusted)
        self.bands.follow(self.state.inverse.band if self.state.inverse else None)

    def add_cards(self) -> None:
        assert self.state.layout is not None
        self.heads = ScalpCard(self, self.state.layout), HeadCard(self, self.state.layout)

    def present_maps(self, trusted: bool) -> None:
        assert self.heads is not None
        self.heads[0].present(self.state.maps(), trusted, self.state.faulty)
        self.heads[1].present(self.state.maps(), trusted)

    def arrange(self, area: QRectF) -> None:
        left, height = 0.44 * area.width(), area.height()
        self.place(self.traces, 0, 0, left, height - _BAND_ROW - GAP)
        self.place(self.bands, 0, height - _BAND_ROW, left, _BAND_ROW)
        if self.slices is None or self.heads is None:
            return
        x, upper = left + GAP, 0.52 * height
        width = area.width() - x
        self.place(self.heads[0], x, 0, 0.44 * width - GAP, upper)
        self.place(self.heads[1], x + 0.44 * width, 0, 0.56 * width, upper)
        self.place(self.slices, x, upper + GAP, width, height - upper - GAP)
