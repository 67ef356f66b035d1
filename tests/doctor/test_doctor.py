"""`rtdyn doctor`, on simulated devices behind real ports."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

from rtdyn.doctor.source import Measured, examine_source
from rtdyn.settings import Settings
from rtdyn_firmware_sim import cyton, openeit, sciospec
from tests.drivers import rig
from tests.drivers.rig import emulated, serving
from tests.support import rtdyn_cli, rtdyn_json

TANK = {"body": "disc", "dimensions": 2}


def examined(source, **settings):
    measured = Measured()
    findings = examine_source(source, Settings.of(**settings), measured)
    return {finding.stage: finding for finding in findings}, measured


def test_doctor_follows_an_emulated_sciospec_on_a_noisy_link_to_its_images():
    faults = ("--drop", 1e-4, "--bunch", 0.01, "--rate-factor", 0.5, "--loose", 5, 0, 1e6)
    with emulated("sciospec", "--speed", 4, *faults) as port:
        assert Path(port).is_char_device()
        report = rtdyn_json("doctor", f"sciospec:{port}", "--duration", 5)
    figures = report["source"]
    assert report["ok"] and figures["frames"] == figures["images"] > 30
    assert figures["frames_lost"] > 0 and figures["rejected"]["damaged message"] > 0
    assert figures["bytes"] > 4480 * figures["frames"] and figures["model_fit"] > 0.9
    assert figures["rate_hz"] == pytest.approx(10, rel=0.01)
    assert figures["faulty_electrodes"] == [5]


def test_doctor_without_a_screen_warns_and_succeeds():
    lines = rtdyn_cli("doctor").stdout.splitlines()
    assert any(line.startswith("warning OpenGL") for line in lines)
    assert any(line.startswith("ok      drivers") and "sciospec" in line for line in lines)


def test_doctor_names_the_renderer_and_the_stage_that_fails(screen, tmp_path):
    done = rtdyn_cli("doctor", f"cyton:{tmp_path}/absent", "--json", status=2, env=screen)
    checks = {check["stage"]: check for check in json.loads(done.stdout)["checks"]}
    assert (checks["OpenGL"]["status"], checks["open"]["status"]) == ("ok", "failed")
    assert done.stderr.count("Error: There is no port") == 1


@pytest.mark.parametrize(
    ("abi", "stated", "real"), [(True, "spectra", "abi"), (False, "abi", "spectra")]
)
def test_doctor_names_the_pattern_that_a_board_really_has(tmp_path, abi, stated, real):
    board = openeit.create_firmware("sim:rod", Settings.of(**TANK), abi)
    with serving(board, tmp_path, 100) as port:
        findings, wrong = examined(f"openeit:{port.path}", pattern=stated, frames=2, **TANK)
        _, right = examined(f"openeit:{port.path}", pattern=real, frames=2, **TANK)
    assert findings["fit"].status == "failed" and f"try --pattern {real}." in findings["fit"].text
    assert wrong.images is None and right.images == 2
    assert wrong.model_fit < 0.7 and right.model_fit > 0.9


def test_doctor_names_an_eeg_channel_at_the_rail(tmp_path):
    board = cyton.create_firmware(None, Settings.of(loose=(3, 0, 1e6)))
    with serving(board, tmp_path, math.inf) as port:
        findings = examine_source(f"cyton:{port.path}", Settings(), Measured())
        signal = next(finding for finding in findings if finding.stage == "signal")
    assert signal.status == "warning" and signal.text.startswith("At the rail: C3. Check")


def test_doctor_finds_the_loose_electrode_of_the_real_sciospec_capture(tmp_path, data):
    log = (data / "devices/sciospec/eit32-all-fields.txt").read_text().splitlines()
    messages = [bytes.fromhex(line.split(maxsplit=2)[2]) for line in log if " RX B4" in line]
    volts = np.array([np.frombuffer(m[11:-1], ">c8") for m in messages[:64:2]]).reshape(2, 16, 16)

    class Captured(rig.KnownFeed):
        def potentials(self, drives, electrodes, seconds, frame):
            return volts[frame % 2]

    with serving(sciospec.Sciospec(Captured()), tmp_path, math.inf) as port:
        findings, measured = examined(f"sciospec:{port.path}", **TANK)
    assert measured.faulty_electrodes == [14], findings
    assert measured.model_fit > 0.9 and measured.images == measured.frames
