"""From the start screen to a recording, in the real window."""

import json

import psutil
import pytest

import rtdyn
from tests.app.rig import Application, emulated
from tests.support import wait_until


@pytest.fixture(scope="module")
def port():
    with emulated("sciospec") as path:
        yield path


def the_recording(folder, code):
    """The one recording there, which must have been closed."""
    (path,) = folder.glob("*.mcap")
    recording = rtdyn.read(path)
    assert path.name.startswith(f"{code}-2")
    assert recording.marks.study_code == code
    assert not [note for note in recording.info.notes if "not closed" in note]
    return recording


def notes_in(recording):
    return [mark.text for mark in recording.marks.shown()]


def note(application, text):
    application.press("n")
    application.reads("Cancel (Esc)")
    application.enter(text)
    application.mentions(f": {text}")  # taken, though perhaps not yet saved


def gone(processes):
    def running(process):
        try:
            return process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return wait_until(lambda: not any(map(running, processes)), 20)


def test_connect_record_stop_and_review(screen, tmp_path, port):
    study = tmp_path / "a study"
    with Application(screen, tmp_path, "app", "--size", 1024, 600) as application:
        application.reads("For research only. Not a medical device.")
        application.choose("Connect to a device…")
        application.fill("Port", port)
        application.fill("Frame rate (Hz)", "500")
        application.fill("Study code", "P07")
        application.fill("Folder", str(study))
        application.choose("Connect")
        application.reads("Try again")
        assert application.mentions("at most 100 frames/s").text.endswith("Lower “Frame rate”.")
        application.press("ctrl+a")
        application.enter("12,5")
        application.mentions("The device works")
        application.reads("12.5 frames/s")
        application.press("Return")
        application.mentions("LIVE")
        application.choose("Record")
        application.mentions("REC 0:")
        note(application, "before the fault")

        application.inject_fault()
        application.mentions("ZeroDivisionError: injected")
        application.press("Return")
        assert "LIVE" not in application.reads("Show the monitor again").words
        application.choose("Show the monitor again")
        application.mentions("REC 0:")
        note(application, "after it")

        application.choose("Stop")
        application.reads("The recording ends, and is saved.")
        application.choose("Stop")
        application.reads("Open in Review")
        recording = the_recording(study, "P07")
        application.choose("Open in Review")
        application.mentions("after it")
    assert notes_in(recording) == ["before the fault", "after it"]
    assert recording.info.rate_hz == 12.5 and not recording.info.belt_assumed
    assert "in fail\n" in (application.config / "app.log").read_text()
    memory = json.loads((application.config / "app.json").read_text())
    assert memory.pop("recent")[0]["files"] == [recording.origin]
    assert memory["set_ups"]["sciospec"]["values"]["rate"] == 12.5
    assert "P07" not in json.dumps(memory)


def test_killing_it_leaves_no_process_and_loses_no_mark(screen, tmp_path, port):
    set_up = {"driver": "sciospec", "set_ups": {"sciospec": {"address": port}}}
    (tmp_path / "config").mkdir()
    memory = set_up | {"study_folder": str(tmp_path), "records_at_once": True}
    (tmp_path / "config/app.json").write_text(json.dumps(memory))
    with Application(screen, tmp_path, "app", "--size", 1024, 600) as application:
        application.choose("Connect to a device…")
        application.fill("Study code", "P08")
        application.choose("Connect")
        application.mentions("Measuring for")
        application.choose("Start without the check")  # which has the port now
        application.mentions("REC 0:")
        children = application.children()
        note(application, "the last word")
        application.process.kill()
        application.process.wait()
    assert len(children) >= 4 and gone(children)
    assert notes_in(the_recording(tmp_path, "P08")) == ["the last word"]
    with rtdyn.open_source(f"sciospec:{port}", rtdyn.Settings()):
        pass


def test_closing_the_window_asks_and_then_closes_the_recording(screen, tmp_path):
    with Application(screen, tmp_path, "app", "--size", 1024, 600) as application:
        application.choose("Breathing chest")
        application.mentions("LIVE")
        application.press("c")
        application.mentions("REC 0:")
        application.press("ctrl+q")
        application.reads("Go on measuring")
        application.press("Return")
        application.reads("LIVE")
        note(application, "the last word")
        children = application.children()
        application.press("ctrl+q")
        application.choose("Stop and close")
        assert application.process.wait(60) == 0
    assert notes_in(the_recording(tmp_path / "rtdyn", "demo")) == ["the last word"]
    assert gone(children)
