import csv
import html
import json

import msgspec
import numpy as np
import pytest
from click.testing import CliRunner
from scipy import signal

import rtdyn
from rtdyn.batch import cohort
from rtdyn.cli.main import rtdyn_command
from rtdyn.errors import RtdynError
from rtdyn.forward.eeg.sphere import Shells, lead_field
from rtdyn.imaging.eeg.band_analysis import _under_noise
from rtdyn.outputs import save_analysis, save_recording
from rtdyn.stream.cleaning import CleaningTotals
from rtdyn.stream.messages import Change, Event, Retake
from rtdyn.stream.results import Quality, SourcePower
from rtdyn_firmware_sim.eeg import eeg_phantom
from tests.imaging.eeg.heads import messages_of, only

RATE = 100
TIME = np.arange(12 * RATE) / RATE
PLAIN = {"clean": False, "mains": "off"}


@pytest.fixture(scope="module")
def info():
    return eeg_phantom(rtdyn.Settings.of(electrodes=19, rate=RATE)).info


@pytest.fixture(scope="module")
def volts(info):
    """10 Hz at the right back throughout; 21 Hz at the left front, in the second half only."""
    noise = 1e-7 * np.random.default_rng(1).normal(size=(len(TIME), 19))
    layout = rtdyn.analyze(rtdyn.ArrayRecording(info, noise[:300]), **PLAIN).study.layout
    places = np.array([[0.03, -0.05, 0.03], [-0.035, 0.04, 0.035]])
    patterns = np.einsum("csa,sa->sc", lead_field(layout.electrodes, places, Shells()), places)
    waves = np.sin(2 * np.pi * np.outer(TIME, [10.2, 21]))
    waves[TIME < 6, 1] = 0
    return noise + 2e-5 * waves @ (patterns / np.abs(patterns).max(axis=1, keepdims=True))


def analysed(info, data, marks=(), **settings):
    return rtdyn.analyze(rtdyn.ArrayRecording(info, data, annotations=marks), **settings)


def test_each_dipole_is_in_its_band_side_and_period(info, volts):
    result = analysed(info, volts, period={"early": (0, 6), "late": (6, 12), "brief": (3, 4)})
    early, late, brief = result.summary["periods"]
    assert late["bands"]["alpha"]["strongest_region"] == "right back"
    assert late["bands"]["beta"]["strongest_region"] == "left front"
    before, after = (part["regions"]["left front"]["power"]["beta"] for part in (early, late))
    assert before < 0.01 * after
    assert late["regions"]["left front"]["relative"]["beta"] > 0.6
    assert early["analysed_s"] == 6 and brief["regions"]["left front"]["power"]["beta"] is None
    assert "19 electrodes place" in result.summary["notes"][0]
    assert len(result.bands) == 4 * 6 * 5
    row = next(r for r in result.bands if (r["period"], r["band"]) == ("late", "beta"))
    assert row["power"] == late["regions"][row["region"]]["power"]["beta"]


def test_a_band_that_was_chosen_live_changes_nothing(info, volts):
    live = Change(index=300, settings={"band": (8.0, 13.0), "window": 3}, recorded=True)
    changed, plain = (analysed(info, volts, marks, **PLAIN).summary for marks in ([live], []))
    assert changed["bands"] == plain["bands"]


def test_a_peak_under_a_noisy_channel_is_noted(info, volts):
    study = analysed(info, volts, **PLAIN).study  # beta lies under F3, and far from T8
    totals, noisy = CleaningTotals(), tuple(map(study.layout.labels.index, ("F3", "T8")))
    totals.take(study.layout)
    totals.take(Quality(index=0, time=0.0, poor=noisy, weights=(0.5, 0.5)))
    totals.take(only(SourcePower, messages_of(rtdyn.ArrayRecording(info, volts[:50])))[0])
    (note,) = _under_noise(study.whole, study.layout, totals)
    assert "beta under F3" in note and "alpha" not in note and "T8" not in note


def test_sources_and_scalp_have_the_spectra_of_scipy(info):
    data = 1e-5 * np.random.default_rng(2).normal(size=(600, 19))
    recording, settings = rtdyn.ArrayRecording(info, data), PLAIN | {"band": (0, 0)}
    whole = rtdyn.analyze(recording, **settings).study.whole
    courses = rtdyn.reconstruct(recording, window=0, **settings).time_courses([7, 4000])

    def alpha(samples):
        hertz, density = signal.welch(samples.astype(float), RATE, nperseg=2 * RATE, axis=0)
        return np.trapezoid(density[(hertz >= 8) & (hertz <= 13)], dx=0.5, axis=0)

    np.testing.assert_allclose(whole.sources[2, [7, 4000]], alpha(courses).sum(axis=1), rtol=1e-4)
    scalp = alpha(data - data.mean(axis=1, keepdims=True)).mean()
    np.testing.assert_allclose(whole.scalp[2], scalp, rtol=1e-4)


def test_the_bands_add_up_to_the_mean_power_also_with_a_channel_out(info, volts):
    recording = rtdyn.ArrayRecording(info, volts[600:])
    settings = {"bad_channels": info.labels[3], "band": (0, 0), "mains": "off"}
    mean = rtdyn.reconstruct(recording, window=0, **settings).power
    total = rtdyn.analyze(recording, **settings).study.whole.sources.sum(axis=0)
    np.testing.assert_allclose(total, mean, rtol=0.02)


def test_a_band_does_not_depend_on_the_filter_and_is_null_outside_it(info, volts):
    data = 2e-5 * np.outer(np.sin(2 * np.pi * 37 * TIME), np.linspace(-1, 1, 19)) + volts
    wide, usual, narrow = (
        analysed(info, data, band=band, **PLAIN).summary for band in ((0, 0), (1, 40), (8, 20))
    )
    gamma = [each["bands"]["gamma"]["scalp_power_uv2"] for each in (wide, usual, narrow)]
    assert gamma[1] == pytest.approx(gamma[0], rel=0.01) and gamma[2] is None
    region = narrow["regions"]["right back"]
    assert [band for band, power in region["power"].items() if power is not None] == ["alpha"]
    assert region["relative"]["alpha"] is None and narrow["relative_to_hz"] is None
    slow = analysed(info, volts, rate=50, band=(1, 0), **PLAIN).summary
    assert slow["bands"]["beta"]["scalp_power_uv2"] is None and slow["relative_to_hz"] == [1, 13]


def test_no_segment_holds_a_bad_stretch_or_spans_a_break(info, volts):
    spoilt = volts.copy()
    spoilt[300:500] += 2e-5 * np.outer(np.sin(12 * np.pi * TIME[:200]), np.linspace(-1, 1, 19))
    bad = Event(kind="mark", index=300, time=3.0, text="BAD", duration=2.0)
    result = analysed(info, spoilt, [bad]).summary
    assert 8 <= result["analysed_s"] <= 10 and result["bands"]["theta"]["scalp_relative"] < 0.002
    broken = Event(kind="mark", index=350, time=3.5, breaks=True)
    assert analysed(info, volts, [broken], **PLAIN).summary["segments"] == 2 + 7


def test_powers_from_before_a_noise_baseline_are_left_out(info, volts):
    result = analysed(info, volts, [Retake(index=100, time=1.0)], **PLAIN).summary
    assert result["whitened"] and result["analysed_s"] <= 6
    assert any("do not compare" in note for note in result["notes"])


@pytest.mark.parametrize(
    ("asked", "words"),
    [
        ({"peep": "1:10", "trends": True}, "only EIT has --peep, --trends"),
        ({"baseline": 0}, "only EIT has --baseline"),
        ({"average": "go"}, "rtdyn image"),
        ({"band": (9, 11)}, "Widen --band"),
        ({"stop": 1.5}, "no 2 s of clean"),
    ],
)
def test_what_cannot_be_given_is_refused(info, volts, asked, words):
    with pytest.raises(RtdynError, match=words):
        analysed(info, volts, **asked)


def test_an_average_is_refused_and_a_raw_is_taken(info, volts):
    import mne

    with pytest.raises(RtdynError, match="is an average"):
        analysed(msgspec.structs.replace(info, averaged=True), volts)
    raw = mne.io.RawArray(volts.T, mne.create_info([*info.labels], RATE, "eeg"), verbose=False)
    assert rtdyn.analyze(raw).summary["bands"]["alpha"]["strongest_region"] == "right back"


def test_the_command_and_a_batch_write_the_same(info, volts, tmp_path, monkeypatch):
    path, brief, out = tmp_path / "a.npz", tmp_path / "brief.npz", tmp_path / "out"
    save_recording(rtdyn.ArrayRecording(info, volts[:500]), path)
    save_recording(rtdyn.ArrayRecording(info, volts[:100]), brief)
    code, table = "=<b>$x$", tmp_path / "a.csv"
    flags = ["--study-code", code, "--save-marks", "--json", "-o", str(table)]
    printed = json.loads(CliRunner().invoke(rtdyn_command, ["analyze", str(path), *flags]).stdout)
    assert "right back" in CliRunner().invoke(rtdyn_command, ["analyze", str(path)]).stdout

    def in_process(function, calls, *_):
        return enumerate(function(*call) for call in calls)

    def batch(report=save_analysis):
        files = [str(path), str(brief)]
        return cohort.run_batch(files, out, rtdyn.Settings(), report=report)

    monkeypatch.setattr(cohort, "run_calls", in_process)
    first, second = batch()
    assert first["regions"] == printed["regions"]
    assert second["status"] == "ok" and "no 2 s" in second["notes"][-1]
    assert (out / "a.bands.csv").read_bytes() == table.read_bytes()
    rows = list(csv.DictReader((out / "all_bands.csv").read_text("utf-8").splitlines()))
    assert len(rows) == 30 and (rows[0]["name"], rows[0]["study_code"]) == ("a", f"'{code}")
    page = (out / "a.html").read_text("utf-8")
    assert html.escape(code) in page and "<b>" not in page and page.count('alt="Map of') == 5
    assert [each["resumed"] for each in batch()] == [True, True]
    (out / "a.bands.csv").unlink()
    assert [each["resumed"] for each in batch(None)] == [False, True]
