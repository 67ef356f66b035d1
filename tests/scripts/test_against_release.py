import numpy as np
import pytest

from scripts.checks.against_release import compare, difference, flattened

IMAGE = np.array([[np.nan, 2.0], [-4.0, 1.0]])


@pytest.mark.parametrize(
    ("today", "expected"),
    [
        (IMAGE, 0),
        (IMAGE + 0.04, 0.01),
        (-IMAGE, 2),
        (np.nan_to_num(IMAGE), np.inf),
        (IMAGE[:1], np.inf),
        (None, np.inf),
    ],
)
def test_a_difference_is_relative_to_the_largest_value(today, expected):
    assert difference(IMAGE, today) == pytest.approx(expected)


def test_a_changed_list_or_a_missing_case_differs_and_an_added_key_does_not(tmp_path):
    then = {"share": {"right": 0.6}, "faulty": [], "rate": None}
    today = {"a added": then | {"new": 1}, "b longer": then | {"faulty": [3]}}
    before = dict.fromkeys([*today, "c missing"], then)
    for side, cases in (("theirs", before), ("ours", today)):
        (tmp_path / side).mkdir()
        for name, summary in cases.items():
            np.savez(tmp_path / side / f"{name}.npz", **flattened(summary, "json"))
    assert compare(tmp_path / "theirs", tmp_path / "ours", "*") == [0, np.inf, np.inf]
