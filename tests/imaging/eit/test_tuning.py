import numpy as np
import pytest
from PIL import Image

import rtdyn
from rtdyn.imaging.eit.tuning import propose
from rtdyn_firmware_sim.phantom import eit_phantom
from tests.support import rtdyn_json


def lungs(noise, frames=300, seed=0):
    phantom = eit_phantom("lungs", rtdyn.Settings.of(noise=noise, seed=seed))
    return rtdyn.ArrayRecording(phantom.info, phantom.frames(0, frames).data)


def variation(recording, **values):
    images = rtdyn.reconstruct(recording, electrode_check=False, **values).images
    return np.nan_to_num(images - images.mean(axis=0))


@pytest.mark.slow
def test_the_proposal_is_as_good_as_it_says_on_average(monkeypatch):
    monkeypatch.setattr("rtdyn.imaging.eit.tuning.WINDOWS", (0, 2, 5, 12))  # a coarser search
    monkeypatch.setattr("rtdyn.imaging.eit.tuning.GAMMAS", (0.0, 0.8, 0.95, 0.99, 0.998))
    truth, said, found = variation(lungs(0), window=0), [], []
    for seed in range(8):  # one short recording's estimate scatters by half its size
        noisy = lungs(0.02, seed=seed)
        proposal = propose(noisy, rtdyn.Settings.of(electrode_check=False))
        for trial in (proposal.trials[0], proposal.chosen):
            images = variation(noisy, window=trial.window, gamma=trial.gamma, lam=trial.lam)
            said.append(trial.error)
            found.append(np.linalg.norm(images - truth) / np.linalg.norm(truth))
        assert found[-1] < 0.6 * found[-2]
    assert said[::2] == pytest.approx(found[::2], rel=0.1)
    assert np.mean(said[1::2]) == pytest.approx(np.mean(found[1::2]), rel=0.3)


def test_no_delay_is_proposed_for_a_clean_fast_oscillation():
    still, full = lungs(0).data[[0, 95]]
    swing = np.sin(2 * np.pi * 0.23 * np.arange(100))[:, None] * (full - still) / 5
    noise = 1e-5 * np.random.default_rng(0).standard_normal(swing.shape) * still
    proposal = propose(rtdyn.ArrayRecording(lungs(0).info, still + swing + noise), rtdyn.Settings())
    assert proposal.chosen.window == 0 and proposal.chosen.error < 0.01


def test_the_command_on_a_real_recording(data, tmp_path):
    found = rtdyn_json(
        "tune", data / "eit/goemf/P04P-1016.get", "--lag", 1, "-o", tmp_path / "a.png"
    )
    assert found["lag"] <= 1 and found["error"] <= found["trials"][0]["error"]
    assert 0.3 < found["gamma_auto"] < 1 and f"--window {found['window']}" in found["flags"]
    assert np.array(Image.open(tmp_path / "a.png")).std() > 10


def test_recordings_that_cannot_tell_are_refused():
    with pytest.raises(rtdyn.RtdynError, match="30 or more"):
        propose(lungs(0.001, 20), rtdyn.Settings())
    still = lungs(0).data[0] * (1 + 1e-3 * np.random.default_rng(0).standard_normal((200, 208)))
    with pytest.raises(rtdyn.RtdynError, match="told from noise"):
        propose(rtdyn.ArrayRecording(lungs(0).info, still), rtdyn.Settings())
