"""What a viewer keeps of cleaning, regions and averages."""

import numpy as np
import pytest
from msgspec.structs import replace

from rtdyn.figures.eeg.lanes import lanes_of
from rtdyn.figures.eeg.region_rows import RegionRows
from rtdyn.figures.eeg.state import EegState
from rtdyn.formats.export.source_courses import Courses
from rtdyn.stream.results import MUSCLE, TOO_FEW_CHANNELS, Average, Quality, SourcePower
from rtdyn_firmware_sim.eeg import spread_sites
from tests.figures.eeg.streams import LABELS, following, template_stream
from tests.imaging.eeg.heads import dipole, info_of, messages_of, only, recording_of


def followed(messages, **info):
    state = EegState(info_of(LABELS, **info))
    for message in messages:
        state.take(message)
    return state


def test_skipped_samples_hold_the_maps_and_leave_a_gap():
    state = followed(messages := template_stream())
    maps = state.maps()
    state.take(skipped := following(messages, MUSCLE))
    assert state.maps() is maps and state.skipping == "Skipping: muscle"
    assert [kind for kind, *_ in lanes_of(state, 0, None, 400).artefacts] == [MUSCLE]
    assert np.isnan(state.region_power.since(0).low[-1]).all()
    state.take(following([skipped], TOO_FEW_CHANNELS))
    assert state.maps() is None and not state.skipping


def test_what_was_removed_is_drawn_on_request_and_a_left_out_channel_always():
    state = followed(messages := template_stream())
    channels, block = lanes_of(state, 0, None, 400).channels, following(messages, 0)
    scalp = block.scalp.copy()
    scalp[:, channels[2]], scalp[:, channels[5]] = np.nan, 0
    state.take(replace(block, scalp=scalp, uncleaned=block.scalp))
    for asked, lanes in ((False, [2]), (True, [2, 5])):
        removed = lanes_of(state, 0, None, 4000, asked).removed[-2]
        assert np.flatnonzero(np.isfinite(removed)).tolist() == lanes


def test_the_regions_are_on_the_side_of_the_source_unless_one_is_watched():
    state = followed(template_stream())
    rows = RegionRows(state)
    assert all(name.startswith("left") for name in rows.rows().names)
    rows.watched = state.regions.names.index("right frontal pole")
    shown = rows.rows()
    assert (
        shown.names[0] == "right frontal pole" and shown.values[-1, 0] < 0.2 * shown.values[-1, 1]
    )


def test_the_maps_of_an_average_are_its_sources_at_the_latency():
    state = followed(messages := template_stream(("tone",)))
    assert state.maps().latency == pytest.approx(0.3, abs=0.02)
    state.evoked.latency, average = 0.1, only(Average, messages)[-1]
    courses = Courses(state.layout)
    courses.use(average.inverse)
    currents = courses(average.coefficients[np.isclose(average.time, 0.1)])[0]
    np.testing.assert_allclose(state.maps().sources, (currents**2).sum(axis=1), rtol=0.01)


def test_a_file_that_is_an_average_is_shown_whole():
    time = np.arange(100) / 250 - 0.1
    data = dipole(spread_sites(32), 0.4, hertz=1.25)
    messages = messages_of(recording_of(data, time=time, averaged=True))
    state = followed(messages, averaged=True)
    np.testing.assert_allclose(state.average.time, time)
    scalp = np.vstack([block.scalp for block in only(SourcePower, messages)])
    np.testing.assert_array_equal(state.average.scalp.T, scalp)
    assert state.maps().latency == pytest.approx(0.1, abs=0.04)


def test_messages_that_do_not_fit_the_layout_are_refused():
    state = followed(messages := template_stream(("tone",)))
    average = only(Average, messages)[-1]
    fewer = replace(average, scalp=average.scalp[1:], counts=average.counts[1:])
    for message in (Quality(index=0, time=0.0, poor=(32,)), fewer):
        with pytest.raises(ValueError, match="channel"):
            state.take(message)
