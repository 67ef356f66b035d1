"""What needs liblsl. Each runs in a network namespace that has loopback alone."""

import re

from tests.support import without_network


def test_marker_streams_come_and_go_beside_another_source():
    assert without_network("-m", "tests.nodes.lsl.markers_scenario") == "passed\n"


def test_the_neurofeedback_example_teaches_its_subject_more_alpha():
    printed = without_network("examples/alpha_neurofeedback.py", "3")
    assert float(re.search(r"is now (\S+) uV", printed)[1]) > 15  # from 10


def test_a_live_average_is_mnes_and_lsl_gets_the_regions_offline_values(tmp_path):
    assert without_network("-m", "tests.nodes.lsl.experiment_scenario", tmp_path) == "passed\n"


def test_eit_waveforms_reach_an_inlet_and_nothing_waits_for_lsl():
    assert without_network("-m", "tests.nodes.lsl.outlets_scenario") == "passed\n"
