"""The middle of an EEG screen, and of a tile."""

from collections.abc import Iterator
from functools import partial

from PySide6.QtCore import QRectF
from PySide6.QtWidgets import QWidget

from rtdyn.display.bed import Bed
from rtdyn.display.eeg.average import AverageCard
from rtdyn.display.eeg.banner import Banner
from rtdyn.display.eeg.brain import head_card
from rtdyn.display.eeg.cleaning import CleaningStrip, Overrides
from rtdyn.display.eeg.maps import ScalpCard, SliceCard
from rtdyn.display.eeg.regions import RegionCard
from rtdyn.display.eeg.traces import TraceCard
from rtdyn.display.widgets.controls import Button
from rtdyn.display.widgets.painting import GAP, Painted, Painter
from rtdyn.display.widgets.panel import Action, Panel
from rtdyn.figures.eeg.slices import band_name
from rtdyn.figures.eeg.state import EegState
from rtdyn.stream.messages import Change, Event, host_time
from rtdyn.stream.results import SourceLayout

_BANDS = {
    "Broad": (1.0, 40.0),
    "Delta": (1.0, 4.0),
    "Theta": (4.0, 8.0),
    "Alpha": (8.0, 13.0),
    "Beta": (13.0, 30.0),
    "Gamma": (30.0, 45.0),
}
_BAND_ROW, _BANNER = 34, 32  # points of height
_LEFT = 0.37  # of the width, for the traces
_WAITING = "Waiting for the sources.\nThe first run with a new head or cap builds its model."
_MAP_SECONDS = 0.18  # between maps, which are smoothed over much longer
_SLOWEST_SECONDS, _MAP_SHARE = 0.5, 0.14  # the most between them; the part of the time they get
_STEP_SECONDS = 0.006  # of preparing them, after which the rest waits for the next frame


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
    """The slices alone, for a ward."""

    def __init__(self, parent: QWidget, bed: Bed, state: EegState) -> None:
        super().__init__(parent, bed, state)
        self._slices: SliceCard | None = None
        self._due, self._current = 0.0, False

    def refresh(self) -> None:
        state = self.state
        current = self.bed.trusted and not state.skipping
        if state.layout is None or (host_time() < self._due and current == self._current):
            return
        self._due = host_time() + _MAP_SECONDS * (self.bed.condition == "live")
        self._current = current
        if self._slices is None or self._slices.sources is not state.layout:
            self.discard(filter(None, [self._slices]))
            self._slices = SliceCard(self, state.layout)
            self.arrange(self.area)
            self._slices.show()
        self._slices.explain_absence(state.why_no_maps())
        self._slices.present(state.maps(), current, state.skipping or state.legend(), state.caveat)

    def arrange(self, area: QRectF) -> None:
        if self._slices is not None:
            self.place(self._slices, 0, 0, area.width(), area.height())


class MapArea(Painted):
    """The banner over the head, the scalp, the slices and the regions, all of one moment.

    Their pictures together take longer than a frame. While the stream runs, they are therefore
    made over several frames, and then shown at once.
    """

    def __init__(self, parent: QWidget, state: EegState, layout: SourceLayout) -> None:
        super().__init__(parent)
        assert state.evoked is not None
        self._state, self.sources = state, layout
        self.banner, self.head = Banner(self, state.evoked), head_card(self, layout)
        self._scalp, self._slices = ScalpCard(self, layout), SliceCard(self, layout)
        self._regions = RegionCard(self, state)
        self._slices.alone = False
        self._work: Iterator[None] = iter(())
        self._begun = self._spent = 0.0  # when that work began, and its seconds so far
        self._kind: object = None
        self._drawn: object = None

    def refresh(self, trusted: bool, live: bool) -> None:
        """Follow the stream. What the maps are, and whether they are current, changes at once."""
        state, now = self._state, host_time()
        assert state.evoked is not None
        self.banner.follow()
        kind = trusted, state.skipping, state.evoked.mark, state.evoked.latency, state.relative
        if kind == self._kind and live and not (self._advance() and self._is_due(now)):
            return
        drawn = kind, state.edition, self._regions.courses.watched
        if drawn != self._drawn:
            self._work, self._begun, self._spent = self._steps(trusted), now, 0.0
        if kind != self._kind or not live:
            list(self._work)
        self._kind, self._drawn = kind, drawn

    def _advance(self) -> bool:
        """Do a frame's share of the work, and say whether it is finished."""
        start = host_time()
        unfinished = any(host_time() - start > _STEP_SECONDS for _ in self._work)
        self._spent += host_time() - start
        return not unfinished

    def _is_due(self, now: float) -> bool:
        """On a slow machine, and while the head turns, fewer maps are better than fewer frames."""
        period = min(max(_MAP_SECONDS, self._spent / _MAP_SHARE), _SLOWEST_SECONDS)
        return now - self._begun >= (_SLOWEST_SECONDS if self.head.turning else period)

    def _steps(self, trusted: bool) -> Iterator[None]:
        state = self._state
        maps, caveat, left_out = state.maps(), state.caveat, state.left_out
        skipping, absence = state.skipping * trusted, state.why_no_maps()
        heading = state.legend(), maps, state.average is not None, skipping
        current, rows = trusted and not skipping, self._regions.courses.rows()
        yield
        if current:
            yield from self.head.prepare(maps)
        yield from self._slices.prepare(maps)
        self._slices.explain_absence(absence)
        self.banner.present(*heading)
        self.head.present(maps, current, caveat)
        self._scalp.present(maps, current, left_out)
        self._slices.present(maps, current, "Slices", "")
        self._regions.present(rows, trusted)

    def arrange(self, area: QRectF) -> None:
        width, top = area.width(), _BANNER + GAP / 2
        upper = 0.59 * (area.height() - top - GAP)
        self.place(self.banner, 0, 0, width, _BANNER)
        self.place(self.head, 0, top, 0.73 * width - GAP, upper)
        self.place(self._scalp, 0.73 * width, top, 0.27 * width, upper)
        top += upper + GAP
        self.place(self._slices, 0, top, 0.62 * width - GAP, area.height() - top)
        self.place(self._regions, 0.62 * width, top, 0.38 * width, area.height() - top)


class EegPanel(Panel[EegState]):
    """Traces and any average on the left, and the maps on the right."""

    def __init__(self, parent: QWidget, bed: Bed, state: EegState) -> None:
        super().__init__(parent, bed, state)
        overrides = Overrides(bed, state)
        self._traces = TraceCard(self, state, bed.feed, overrides)
        self._cleaning = CleaningStrip(self, bed, state, overrides, self._traces.reveal)
        self._bands = BandRow(self, bed)
        self._average: AverageCard | None = None
        self._maps: MapArea | None = None
        self._traces_rest = False  # in this frame

    def operations(self) -> list[Action]:
        state, maps, average = self.state, self._maps, self._average
        relative = state.relative and state.has_baseline and state.average is None
        actions = [
            Action("B", "Next 5 s as power baseline", self._mark_baseline, "Power baseline"),
            Action("Z", "Power, or its change", self._switch_relative, "Change", relative),
            Action("G", "Next band", self._bands.turn),
            Action("V", "Next page of traces", self._traces.turn),
            Action("+", "Larger traces", partial(self._traces.zoom_by, 1)),
            Action("-", "Smaller traces", partial(self._traces.zoom_by, -1)),
            *self._cleaning.operations(),
        ]
        if maps is not None:
            actions.append(Action("H", "Next view of the head", maps.head.next_view))
        if maps is not None and average is not None:
            actions += [
                Action("W", "Running power, or an average", maps.banner.turn),
                Action(",", "Comma: an earlier latency", partial(average.step, -1)),
                Action(".", "Full stop: a later latency", partial(average.step, 1)),
                Action("Y", "The average's strongest field", average.follow_strongest),
            ]
        return actions

    def _mark_baseline(self) -> None:
        if self.bed.send(Event(kind="baseline", text="Power baseline")):
            self._show_running_power()

    def _switch_relative(self) -> None:
        if self.state.has_baseline:
            self.state.relative = not self.state.relative or self.state.average is not None
            self._show_running_power()
        else:
            self.bed.tell("There is no power baseline to compare with yet. B marks one.")

    def _show_running_power(self) -> None:
        if self.state.evoked is not None:
            self.state.evoked.choose(None)

    def refresh(self) -> None:
        state, trusted = self.state, self.bed.trusted
        self._add_cards()
        self.present(self._maps is None)
        # A software renderer has not the time for both in each frame.
        turning = trusted and self._maps is not None and self._maps.head.turning
        self._traces_rest = turning and not self._traces_rest
        if not self._traces_rest:
            self._traces.refresh(trusted, self._cleaning.uncleaned)
        self._cleaning.refresh()
        self._bands.follow(state.inverse.band if state.inverse else None)
        if self._average is not None:
            self._average.refresh(trusted)
        if self._maps is not None:
            self._maps.refresh(trusted, self.bed.condition == "live")

    def paint(self, painter: Painter, area: QRectF) -> None:
        if self.shown[0]:
            painter.paragraph(area.adjusted(_LEFT * area.width(), 0, 0, 0), _WAITING, 20)

    def _add_cards(self) -> None:
        """Make those that need the layout, or an average."""
        state = self.state
        if state.layout is None or state.evoked is None:
            return
        if self._maps is None or self._maps.sources is not state.layout:
            self.discard(filter(None, (self._maps, self._average)))
            self._maps, self._average = MapArea(self, state, state.layout), None
            self.arrange(self.area)
            self._maps.show()
        if self._average is None and state.evoked.averages:
            self._average = AverageCard(self, state.evoked)
            self.arrange(self.area)
            self._average.show()

    def arrange(self, area: QRectF) -> None:
        left, bottom = _LEFT * area.width(), area.height() - _BAND_ROW - GAP
        self.place(self._bands, 0, bottom + GAP, left, _BAND_ROW)
        if self._average is not None:
            height = (0.5 if self.state.averaged else 0.37) * bottom
            self.place(self._average, 0, bottom - height, left, height)
            bottom -= height + GAP
        bottom -= CleaningStrip.HEIGHT
        self.place(self._traces, 0, 0, left, bottom)
        self.place(self._cleaning, 0, bottom, left, CleaningStrip.HEIGHT)
        if self._maps is not None:
            self.place(self._maps, left + GAP, 0, area.width() - left - GAP, area.height())
