from pathlib import Path

import numpy as np
import pytest

import rtdyn
from rtdyn.app.files import belt_is_open, examine, natural, recordings_among, store
from rtdyn.errors import RtdynError
from rtdyn.formats.marks_file import marks_path


def test_numbers_in_names_sort_by_their_value():
    names = ["a2.get", "A10.get", "a10b.get", "b1.get"]
    assert [path.name for path in sorted(map(Path, names[::-1]), key=natural)] == names


def test_a_folder_marks_and_repeats_stand_for_their_recordings(tmp_path, save_chest):
    ten, two = (save_chest(tmp_path / f"step{k}.npz") for k in (10, 2))
    (tmp_path / "letter.docx").write_text("Dear colleague")
    assert recordings_among([tmp_path]) == [two, ten]
    assert recordings_among([marks_path(ten), two, ten]) == [ten, two]


def test_a_recording_that_is_a_folder_stays_one(data):
    folder = data / "eit/rewrapped/tank_sciospec"
    assert recordings_among([folder]) == [folder]


def test_answers_are_stored_and_the_commands_then_use_them(tmp_path, save_chest):
    untimed = save_chest(tmp_path / "untimed.npz")
    timed = save_chest(tmp_path / "timed.npz", time=np.arange(40) / 10)
    assert belt_is_open([examine(untimed, {})], {})
    answers = {"first_electrode": 0.0, "counterclockwise": False, "body": "pig", "rate": 8.0}
    store([untimed, timed], {}, answers)
    files = [examine(path, {}) for path in (untimed, timed)]
    assert not belt_is_open(files, {})
    assert [file.info.rate_hz for file in files] == pytest.approx([8, 10])
    assert [file.shape["body"] for file in files] == ["pig", "pig"]
    assert rtdyn.read(timed).info.body == "pig"

    store([timed], {}, {"counterclockwise": True})
    assert belt_is_open([examine(path, {}) for path in (untimed, timed)], {})


def test_marks_name_no_outline(tmp_path, save_chest):
    path = save_chest(tmp_path / "a.npz")
    marks_path(path).write_text('body = "outline.csv"')
    with pytest.raises(RtdynError, match="body must be one of thorax"):
        examine(path, {})
