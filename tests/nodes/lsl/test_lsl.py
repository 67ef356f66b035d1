"""What needs liblsl. Each runs in a network namespace that has loopback alone."""

import re

import numpy as np

import rtdyn
from rtdyn.imaging.region_values import BrainRegions
from rtdyn.stream.results import SourceInverse, SourceLayout, SourcePower
from tests.imaging.eeg.heads import messages_of, only
from tests.imaging.eeg.test_averaging import (
    ONSETS,
    assert_close,
    coarse_head,
    final,
    mnes,
    responses,
)
from tests.support import without_network


def test_marker_streams_come_and_go_beside_another_source():
    assert without_network("-m", "tests.nodes.lsl.markers_scenario") == "passed\n"


def test_the_neurofeedback_example_teaches_its_subject_more_alpha():
    printed = without_network("examples/alpha_neurofeedback.py", "3")
    assert float(re.search(r"is now (\S+) uV", printed)[1]) > 15  # from 10


def test_a_live_average_is_mnes_and_lsl_gets_the_regions_offline_values(tmp_path):
    head, triggers = coarse_head(tmp_path), np.array([700, 1300])
    without_network("-m", "tests.nodes.lsl.experiment_scenario", head, tmp_path, *triggers)
    seen, written = (dict(np.load(tmp_path / name)) for name in ("seen.npz", "run.npz"))
    replayed = messages_of(rtdyn.read(tmp_path / "run.mcap"), head=head)

    # The averages are MNE's, live and from the recording.
    assert seen["counts"].tolist() == written["count"].tolist() == [len(ONSETS), len(triggers)]
    for k, (mark, onsets) in enumerate((("go", ONSETS), ("7", triggers))):
        assert_close(written["average"][k], mnes(responses(), onsets).data)
        assert_close(final(replayed, mark).coefficients, seen["coefficients"][k])

    # LSL's values are those of the recording and of a script, at the times of their samples.
    regions, offline = BrainRegions(only(SourceLayout, replayed)[0]), []
    for each in replayed:
        if isinstance(each, SourceInverse):
            inverse = each
        elif isinstance(each, SourcePower):
            offline.append((each.index, regions.power(each), regions.courses(each, inverse)))
    index, offline_power, offline_courses = zip(*offline, strict=True)
    power, courses, stamps = seen["power"], seen["courses"], seen["stamps"]
    assert len(power) > 190 and len(courses) > 1900
    np.testing.assert_allclose(power, offline_power[-len(power) :], rtol=1e-5)
    assert_close(courses, np.concatenate(offline_courses)[-len(courses) :], 1e-5)
    np.testing.assert_allclose(seen["course_stamps"], stamps[-len(courses) :], rtol=0, atol=5e-4)
    middles = [stamps[rows].mean() for rows in index[-len(power) :]]
    np.testing.assert_allclose(seen["power_stamps"], middles, rtol=0, atol=5e-4)
    np.testing.assert_allclose(seen["script_power"], power[-190:], rtol=1e-6)
    np.testing.assert_array_equal(seen["script_courses"], courses[-len(seen["script_courses"]) :])
    assert tuple(seen["names"]) == tuple(seen["script_names"]) == regions.names
    np.testing.assert_allclose(seen["place"], 1000 * regions.positions[0], rtol=1e-3)
    assert regions.names[np.nanmean(power, axis=0).argmax()].startswith("left")


def test_eit_waveforms_reach_an_inlet_and_nothing_waits_for_lsl():
    assert without_network("-m", "tests.nodes.lsl.outlets_scenario") == "passed\n"
