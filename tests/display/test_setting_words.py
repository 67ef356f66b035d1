import pytest

from rtdyn.display import setting_words as words
from rtdyn.errors import RtdynError
from rtdyn.settings import FIELDS


def test_every_default_reads_back_from_its_field():
    defaults = {name: f.default for name, f in FIELDS.items() if f.default not in (None, ())}
    assert {n: words.from_text(n, words.as_text(n, v)) for n, v in defaults.items()} == defaults


def test_a_decimal_comma_is_read_unless_it_could_part_thousands():
    assert words.from_text("band", "0,5 40") == (0.5, 40)
    assert words.from_text("current_ma", "0,125") == 0.125
    assert words.from_text("leave_out", "3,7") == "3,7"
    with pytest.raises(RtdynError, match="--frequency must be a number"):
        words.from_text("frequency", "100,000")


def test_flags_become_fields_and_file_names_stay():
    text = "a--rate.mat has x (2 x 3), y (4 x 5). Give --variable or --no-marks, not --json."
    assert words.named_in(text) == ["variable", "marks"]
    assert words.for_window(text).startswith("a--rate.mat has")
    assert words.for_window(text).endswith("Give “Variable” or “Use saved marks: no”, not --json.")
    assert words.variables_in("It holds: x (2 x 3), s.y (4 x 5).") == ["x", "s.y"]
