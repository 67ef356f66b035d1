"""Every column of the tables and of the terminal, for a patient in whom nothing is symmetric."""

import csv
import json
import re
import subprocess
import sys

import pytest

from rtdyn.figures.eit.findings import terminal_text
from rtdyn.outputs import save_analysis, save_recording
from rtdyn.settings import Settings
from rtdyn.stream.recording import ArrayRecording
from rtdyn_firmware_sim.phantom import eit_phantom
from tests.figures import patient
from tests.support import ROOT, environment

# The command line, with the patient's findings in place of those of the file that it reads.
# Dask's workers are threads here, so that they find the same.
WITH_THE_PATIENT = """
import sys
from rtdyn.__main__ import main
from tests.figures import patient

result = patient.summary().result()
patient.Summary.result = lambda *_: result
if sys.argv[1] == "batch":
    from distributed import LocalCluster

    nowhere = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    cluster = LocalCluster(
        1, processes=False, protocol="tcp://", host="127.0.0.1", scheduler_kwargs=nowhere
    )
    sys.argv += ["--scheduler", cluster.scheduler_address]
main()
"""


def printed(*arguments):
    command = [sys.executable, "-c", WITH_THE_PATIENT, *map(str, arguments)]
    return subprocess.check_output(command, cwd=ROOT, env=environment(), text=True)


def rows_of(path):
    with path.open(newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "chest.npz"
    phantom = eit_phantom("lungs", Settings.of(rate=20))
    save_recording(ArrayRecording(phantom.info, phantom.frames(0, 20).data), path, lambda _: None)
    return path


def test_the_table_of_breaths(tmp_path):
    save_analysis(tmp_path / "breaths.csv", patient.summary())
    first, second, _ = rows_of(tmp_path / "breaths.csv")
    assert first["breath"] == "1"
    assert {name: float(cell) for name, cell in second.items()} == pytest.approx(
        patient.COLUMNS
        | {"breath": 2, "start_s": 4, "peak_s": 6, "end_s": 8, "rate_per_min": 15}
        | {"eeli": -0.5, "delta_eeli": -0.25}
        | {"layer_1": 0.08, "layer_2": 0.32, "layer_3": 0.50, "layer_4": 0.10}
        | {"quadrant_ventral_right": 0.28, "quadrant_ventral_left": 0.12}
        | {"quadrant_dorsal_right": 0.34, "quadrant_dorsal_left": 0.26}
    )


def test_the_terminal(file):
    heading, *sections, disclaimer = printed("analyze", file).strip().split("\n\n")
    assert heading == "chest.npz: 241 frames, 0.0 to 12.0 s"
    assert "not a medical device" in disclaimer
    assert {
        title: [tuple(re.split(r"\s{2,}", row.strip())) for row in rows]
        for title, *rows in map(str.splitlines, sections)
    } == patient.FINDINGS


def test_the_json(file):
    result = json.loads(printed("analyze", file, "--json"))
    expected = {name: value for name, value in patient.COLUMNS.items() if "share" not in name} | {
        "frames": 241,
        "start_s": 0,
        "stop_s": 12,
        "breaths": 3,
        "respiratory_rate_per_min": 15,
        "heart_rate_per_min": 83,
        "respiratory_confidence": 0.9,
        "heart_confidence": 0.7,
        "share": patient.SHARE,
        "layers": patient.LAYERS,
        "quadrants": patient.QUADRANTS,
        "delta_eeli": -0.25,
        "faulty_electrodes": [patient.FAULTY],
        "poor_electrodes": [patient.POOR],
    }
    for name, value in expected.items():
        assert result[name] == pytest.approx(value), name
    assert result["peep_trial"] == {
        "peep": [6, 10, 14],
        "collapse": [31, 9, 0],
        "overdistension": [0, 4, 19],
        "crossing": 10.8,
        "noise": 2.4,
        "left_out": [18],
    }
    assert result["lung_region"] == "anatomical" and "trends" not in result


def test_the_table_of_a_cohort(file, tmp_path):
    printed("batch", file, "-o", tmp_path)
    (row,) = rows_of(tmp_path / "summary.csv")
    words = {"name": "chest", "source": str(file), "status": "ok", "modality": "eit"}
    words |= {"faulty_electrodes": "6", "notes": "", "error": "", "lung_region": "anatomical"}
    assert {name: row.pop(name) for name in words} == words
    assert {name: float(cell) for name, cell in row.items()} == pytest.approx(
        patient.COLUMNS
        | {"frames": 241, "breaths": 3, "delta_eeli": -0.25}
        | {"respiratory_rate_per_min": 15, "heart_rate_per_min": 83}
        | {"respiratory_confidence": 0.9, "heart_confidence": 0.7}
    )


def test_the_trends():
    summary = patient.summary()
    assert summary.trends() == {
        "time": [4, 8, 12],
        "respiratory_rate_per_min": [15] * 3,
        "heart_rate_per_min": [83] * 3,
        "respiratory_confidence": [0.9] * 3,
        "heart_confidence": [0.6, 0.7, 0.95],
    }
    text = terminal_text("chest", summary.result() | {"trends": summary.trends()})
    assert "8.0 s 15.0 /min, confidence 0.90 83 /min, confidence 0.70" in " ".join(text.split())
