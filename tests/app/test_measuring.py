"""From the start screen to a recording, in the real window."""

import html
import json
import re

import psutil
import pytest
from msgspec.structs import replace

import rtdyn
from rtdyn.outputs import save_recording
from rtdyn_firmware_sim.phantom import eit_phantom
from tests.app.rig import Application, emulated
from tests.support import rtdyn_cli, wait_until


@pytest.fixture(scope="module")
def port(tmp_path_factory):
    """A Sciospec on the injured lung, sped up to 50 breaths a minute so that steps can be short."""
    lung = eit_phantom("ards", rtdyn.Settings.of(rate=5))
    hurried = rtdyn.ArrayRecording(
        replace(lung.info, rate_hz=12.5, signals=()), lung.frames(120, 960).data
    )
    save_recording(hurried, source := tmp_path_factory.mktemp("lung") / "lung.npz")
    with emulated("sciospec", source) as path:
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


def connect(application, port, study):
    application.reads("For research only. Not a medical device.")
    application.choose("Connect to a device…")
    application.fill("Port", port)
    application.fill("Frame rate (Hz)", "500")
    application.fill("Study code", "P07")
    application.fill("Folder", str(study))
    application.choose("Connect")
    assert application.mentions("at most 100 frames/s").text.endswith("Lower “Frame rate”.")
    application.reads("Try again")
    application.answer("rate", "12,5")
    application.mentions("The device works")
    application.reads("12.5 frames/s")
    application.press("Return")
    application.mentions("LIVE")


def run_step(application, peep, plateau):
    """Enter it, and wait until the trial's chart has it."""
    application.press("p")
    application.reads("Cancel (Esc)")
    application.enter(f"{peep}\t{plateau}")

    def charted(_):
        page = application.page()
        if "Overdistension" not in page.words:
            return False
        at = page.one("Overdistension")
        return any(each.text == str(peep) and each.y > at.y and each.x > at.x for each in page)

    application.until(charted)


def words_of(markup):
    """Without tags, and without dates, which change at midnight."""
    text = html.unescape(re.sub(r"<[^>]*>|\d{4}-\d\d-\d\d", " ", markup))
    return " ".join(text.split()).replace("H₂O", "H2O")


def test_a_trial_with_a_mistyped_step_goes_from_the_device_to_the_report(screen, tmp_path, port):
    study = tmp_path / "a study"
    with Application(screen, tmp_path, "app", "--size", 1024, 600) as application:
        connect(application, port, study)
        application.choose("Record")
        application.mentions("REC 0:")
        for step in [(19, 33), (16, 30), (13, 20.7)]:  # for 27
            run_step(application, *step)
        application.choose("Stop")
        application.reads("The recording ends, and is saved. So does the PEEP trial.")
        application.choose("Stop")
        application.choose("Open in Review")

        application.choose("PEEP trial")
        mistaken = application.until(lambda shown: "trial" in shown)["trial"]
        application.choose("Marks")
        row = max((t for t in application.reads("Step") if t.text == "Step"), key=lambda t: t.y)
        application.click(round(row.x), round(row.y))
        application.choose("Change…")
        application.answer("peep", "13\t27")
        application.says("Done: Change a step")
        application.choose("Compare")
        application.push("compare")
        comparison = application.says("Done: Compare")["comparison"]
        application.choose("PEEP trial")
        trial = application.until(lambda shown: "trial" in shown)["trial"]
        application.press("2")
        periods = application.until(lambda shown: "periods" in shown)["periods"]
        application.choose("Report…")
        application.until(lambda shown: "fileNameEdit" in shown and shown["fileNameEdit"].focused)
        application.press("Return")
        application.mentions("P07.html has been saved")
        children = application.children()
        application.process.kill()  # which must lose none of the edits
        application.process.wait()
    assert gone(children)

    recording = the_recording(study, "P07")
    done = rtdyn_cli("analyze", recording.origin, "--json", "-o", tmp_path / "command.html")
    analysed = json.loads(done.stdout)
    report = words_of((study / "P07.html").read_text(encoding="utf-8"))
    assert report == words_of((tmp_path / "command.html").read_text(encoding="utf-8"))

    assert periods.row("Plateau pressure (cmH₂O)") == ["33.0", "30.0", "27.0"]
    assert trial.row("PEEP (cmH₂O)") == mistaken.row("PEEP (cmH₂O)") == ["13", "16", "19"]
    # About half the true driving pressure had doubled the last step's compliance.
    before, after = (float(each.row("Overdistension (%)")[-1]) for each in (mistaken, trial))
    assert before > after + 10
    for name in ("collapse", "overdistension"):
        shown = trial.row(label := f"{name.title()} (%)")
        assert shown == [f"{loss:.1f}" for loss in analysed["peep_trial"][name]]
        assert " ".join([label, *reversed(shown)]) in report
    compared = {name: value for _, name, value in comparison.cells[1:]}
    for name in ("win", "loss"):
        assert compared[name.title()] == f"{analysed['comparison'][name]:.1f} %"
    centres = [f"{period['centre_of_ventilation']:.1f}" for period in analysed["periods"]]
    assert periods.row("Centre of ventilation (%)") == centres
    indices = [row for row in periods.cells[5:] if re.search(r"\d", row[-1])]
    assert len(indices) > 20
    for row in (*indices, *compared.items()):
        assert words_of(" ".join(row)) in report

    assert recording.info.rate_hz == 12.5 and not recording.info.belt_assumed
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


def test_a_recording_outlasts_a_fault_and_is_closed_with_the_window(screen, tmp_path):
    with Application(screen, tmp_path, "app", "--size", 1024, 600) as application:
        application.choose("Breathing chest")
        application.mentions("LIVE")
        application.press("c")
        application.mentions("REC 0:")
        note(application, "before the fault")
        application.inject_fault()
        application.mentions("ZeroDivisionError: injected")
        application.press("Return")
        assert "LIVE" not in application.reads("Show the monitor again").words
        application.choose("Show the monitor again")
        application.mentions("REC ")

        application.press("ctrl+q")
        application.reads("Go on measuring")
        application.press("Return")
        application.reads("LIVE")
        note(application, "the last word")
        children = application.children()
        application.press("ctrl+q")
        application.choose("Stop and close")
        assert application.process.wait(60) == 0
    recording = the_recording(tmp_path / "rtdyn", "demo")
    assert notes_in(recording) == ["before the fault", "the last word"]
    assert "in fail\n" in (application.config / "app.log").read_text()
    assert gone(children)
