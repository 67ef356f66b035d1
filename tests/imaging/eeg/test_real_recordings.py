"""What physiology says of real recordings, offline and through the live pipeline."""

import numpy as np
import pytest

import rtdyn
from rtdyn.imaging.eeg.result import collect
from rtdyn.imaging.pipeline import process
from rtdyn.settings import Settings
from tests.imaging.eeg.heads import millimetres
from tests.support import refusal, rtdyn_cli, rtdyn_json


def test_closing_the_eyes_raises_alpha_at_the_back(data, tmp_path):
    opened, closed = (data / "eeg" / "eegmmidb" / f"S002R0{run}.edf" for run in (1, 2))
    options = "--band", 8, 13, "--headless", "--speed", "max"
    counts = rtdyn_json("run", closed, *options, "--output", tmp_path / "closed.npz")
    assert (counts["frames_in"], counts["images_out"], counts["frames_lost"]) == (9760, 9760, 0)
    live = np.load(tmp_path / "closed.npz")
    before, after = (rtdyn.reconstruct(path, band=(8, 13)) for path in (opened, closed))
    np.testing.assert_allclose(live["power"], after.power, rtol=1e-6)
    peak = (after.power - before.power).argmax()
    x, y, z = live["positions"][peak]
    assert y < -0.04 and abs(x) < 0.035 and z < 0.045  # MNE: (28, −63, 14) and (14, −56, 28) mm
    assert 4 < after.power[peak] / before.power[peak] < 20  # 8.4 at the occipital electrodes


@pytest.mark.parametrize(
    ("subject", "seconds", "expected"),
    [("016", 0.164, (-0.042, -0.056, 0.021)), ("019", 0.172, (0.042, -0.056, 0.021))],
)
def test_the_visual_responses_fall_on_their_own_sides(data, tmp_path, subject, seconds, expected):
    import mne

    path = data / "eeg" / "erpcore" / f"sub-{subject}_P3-ave.fif"
    estimate = rtdyn.reconstruct(path, variable="non-target")
    row = np.abs(estimate.time - seconds).argmin()
    offline = np.linalg.norm(estimate.time_courses()[row], axis=1)
    assert millimetres(estimate.positions[offline.argmax()], expected) < 25
    out = tmp_path / "response-vl.stc"
    rtdyn_cli("run", path, "--variable", "non-target", "--headless", "--output", out)
    live = mne.read_source_estimate(out)
    assert live.times[row] == pytest.approx(seconds, abs=1e-3)
    np.testing.assert_allclose(live.data[:, row], offline, rtol=1e-3)


def test_eight_channels_tell_blinks_from_alpha(data):
    recording = rtdyn.read(next((data / "eeg" / "openbci").glob("*.txt")))
    blinks = collect(process(recording, Settings.of(band=(1, 4)), 4 * 250, 20 * 250))
    alpha = collect(process(recording, Settings.of(band=(8, 13)), 30 * 250, 50 * 250))
    assert blinks.peak[1] > 0.03 and alpha.peak[1] < -0.03


def test_an_amplifiers_sockets_get_a_message_and_no_file(data, tmp_path):
    assert "sockets" in refusal(
        "image", data / "eeg" / "edf" / "test.edf", "-o", tmp_path / "a.npz"
    )
    assert not list(tmp_path.iterdir())
