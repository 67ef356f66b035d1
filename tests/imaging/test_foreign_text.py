"""What a stream says can neither open a file here nor steer the terminal."""

import logging

import pytest

import rtdyn
from rtdyn import console
from rtdyn.imaging.precedence import after_state
from rtdyn.settings import FIELDS, IMAGING, Settings
from rtdyn.stream import codec
from rtdyn.stream.messages import Description, State
from rtdyn.stream.security import seen_from

PATHS = [name for name in Settings().values(*IMAGING) if FIELDS[name].metadata["option"].path]


@pytest.mark.parametrize("name", [*PATHS, "reference_variable"])
def test_a_state_names_no_file(name, caplog):
    state = State(settings={name: __file__, "window": 7}, changed=(name,))
    assert after_state(Settings(), state, running=False) == Settings(window=7)
    assert "not opened" in caplog.text


def test_a_state_keeps_words_and_points():
    stated = {"body": ((0, 1), (1, 0), (0, 0)), "montage": "biosemi128", "lung_region": "watershed"}
    assert after_state(Settings(), State(settings=stated), running=False) == Settings(**stated)


def test_another_host_names_no_socket_file_here():
    with pytest.raises(rtdyn.RtdynError, match="Record there"):
        seen_from("ipc://frames", "tcp://bed:2")
    assert seen_from("ipc://frames", "ipc://images") == "ipc://frames"


def test_control_characters_are_spelt_out(capsys):
    text, shown = "é\x1b[2J\x9b\nError: no", "é\\x1b[2J\\x9b Error: no"
    console._Stderr().handle(logging.makeLogRecord({"msg": text, "levelno": logging.INFO}))
    assert capsys.readouterr().err == shown + "\n"
    info = rtdyn.StreamInfo(
        modality="eeg", rate_hz=1, labels=("Cz",), notes=("?" * len(text.encode()),)
    )
    for message in (Description(stream="", info=info), rtdyn.Notice(text=info.notes[0])):
        raw = codec.encode(message).replace(info.notes[0].encode(), text.encode())
        read = codec.decode(raw).message  # a script's own logging shows these
        assert shown == (read.text if isinstance(read, rtdyn.Notice) else read.info.notes[0])
