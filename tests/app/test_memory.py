from pathlib import Path

import pytest

from rtdyn.app.memory import recalled, remembering


def test_a_set_up_keeps_nothing_of_its_subject(config):
    own = {"leave_out": "3", "reference": "/p07.mcap", "body": "/p07.csv", "high_current": True}
    with remembering() as memory:
        memory.keep_set_up("sciospec", "COM3", own | {"electrodes": 32})
        memory.keep_set_up("openeit", "COM4", {"body": "neonate"})
        memory.keep_set_up("cyton", "COM5", {"bad_channels": "O1", "head": "template"})
        memory.keep_set_up("lsl", "a", {"head": "/p07-fwd.fif", "montage": "/p07.elc"})
    assert {name: set_up.values for name, set_up in recalled().set_ups.items()} == {
        "sciospec": {"electrodes": 32},
        "openeit": {"body": "neonate"},
        "cyton": {"head": "template"},
        "lsl": {},
    }


def test_files_that_are_opened_again_come_first_and_once(config):
    for names in ("ab", "c", "ba"):
        with remembering() as memory:
            memory.add_recent([Path("/", name) for name in names], {})
    assert [entry.files for entry in recalled().recent] == [["/b", "/a"], ["/c"]]


@pytest.mark.parametrize(
    "text", ["", "[1", '{"recent": 3}', '{"recent": [{"files": ["a"], "values": {"grid": -1}}]}']
)
def test_what_is_damaged_is_forgotten(config, text):
    config.mkdir()
    (config / "app.json").write_text(text)
    assert recalled().recent == []


def test_a_folder_that_cannot_be_written_costs_only_the_memory(config, caplog):
    config.write_text("a file in its place")
    with remembering() as memory:
        memory.driver = "cyton"
    assert "cannot be kept" in caplog.text and recalled().driver == ""
