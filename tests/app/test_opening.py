"""From files to Review, and set-ups, in the real window."""

import json

import rtdyn
from rtdyn.formats.settings_file import load_settings
from tests.app.rig import Application


def choose_file(application, button, path):
    """One in the home folder. Its name alone: Qt's completer can garble a quickly typed path."""
    application.choose(button)
    application.until(lambda shown: "fileNameEdit" in shown and shown["fileNameEdit"].focused)
    application.press("ctrl+a")
    application.enter(path.name)


def test_files_are_asked_about_once_and_set_ups_come_back(screen, tmp_path, save_chest):
    ten, two = (save_chest(tmp_path / f"step{k}.npz", "volts") for k in (10, 2))
    with Application(screen, tmp_path, ten, two, "--size", 1024, 600) as application:
        application.mentions("Save the frames under that name, or choose one with “Variable”")
        application.enter("volts")
        application.mentions("1.  step10.npz\nEIT, 16 electrodes")
        application.press("Right", "Right", "space")
        application.mentions("Electrode 1 is at the front, on the patient's left")
        application.choose("Down")
        application.mentions("1.  step2.npz")
        application.fill("Study code", "P09")
        application.fill("Frame rate (Hz)", "8")
        application.choose("Review")
        application.choose("‹ Start")
        for path in (two, ten):
            marks = rtdyn.read(path, variable="volts").marks
            assert (marks.first_electrode, marks.counterclockwise) == (22.5, True)
            assert (marks.rate, marks.study_code, marks.body) == (8, "P09", None)

        application.reads("step2.npz and 1 more")
        application.choose("Open")  # and nothing is asked
        application.reads("‹ Start")
        application.choose("Settings…")
        application.reads("Also set: Variable volts")
        application.choose("More settings…")
        application.choose("Solver")
        application.fill("Method", "none such")
        application.choose("Use these")
        application.mentions("Method none such")
        application.choose("Review")
        application.reads("The images cannot be made", "Try again")
        application.choose("Cancel")
        ten.unlink()
        application.choose("‹ Start")
        application.reads("missing")
        application.choose("Open")
        application.choose("Take it off the list")
        application.mentions("will be listed here")

        saved = tmp_path / "ward.toml"
        application.choose("Connect to a device…")
        application.fill("Port", "COM7")
        application.fill("Electrodes", "32")
        application.choose("towards the patient's right")
        choose_file(application, "Save set-up…", saved)
        application.choose("Back")
        application.choose("Connect to a device…")
        assert "32" not in application.reads("Port").words
        choose_file(application, "Load set-up…", saved)
        application.reads("COM7", "32")
        application.mentions("Electrode 9 is under the patient's right arm")
    assert load_settings(saved) == rtdyn.Settings.of(
        electrodes=32, body="thorax", first_electrode=0, counterclockwise=True
    )
    assert json.loads((application.config / "app.json").read_text())["recent"] == []
