import subprocess

import numpy as np
import pytest

import rtdyn
from rtdyn.nodes.supervisor.supervise import free_endpoint
from rtdyn.stream.results import Outlines
from rtdyn_firmware_sim.scenes import ROD_CENTRE
from tests.imaging.scoring import assert_same_images
from tests.nodes.rig import gone, running
from tests.support import environment, rtdyn_cli, rtdyn_json, started, wait_until

BABY = "eit/goemf/P04P-1016.get"


@pytest.mark.parametrize("speed", ["max", 30])
def test_live_and_offline_images_agree(data, tmp_path, speed):
    live, offline = tmp_path / "live.npz", tmp_path / "offline.npz"
    options = (data / BABY, "--window", 4, "--lag", 2)
    result = rtdyn_json("run", *options, "--headless", "--speed", speed, "--output", live)
    rtdyn_cli("image", *options, "-o", offline)
    assert (result["frames_in"], result["images_out"], result["frames_lost"]) == (220, 220, 0)
    assert result["window_lag_ms"] == pytest.approx(2000 / 13)
    assert 0 < result["latency_ms"]["p50"] <= result["latency_ms"]["p99"]
    live, offline = np.load(live), np.load(offline)
    assert_same_images(live["images"], offline["images"])
    np.testing.assert_array_equal(live["time"], np.arange(220) / 13)


@pytest.mark.parametrize(("limit", "frames"), [(("--frames", 7), 7), (("--duration", 100), 5000)])
def test_limits_are_exact(limit, frames):
    flat = ("--dimensions", 2)  # its 25 states take half a minute to solve in 3-D
    result = rtdyn_json("run", "sim:orbit", *flat, "--headless", "--speed", "max", *limit)
    assert result["frames_in"] == result["images_out"] == frames


def test_ctrl_c_keeps_the_last_frames_and_leaves_no_process(tmp_path):
    files = ("--output", tmp_path / "a.npz", "--record", tmp_path / "a.mcap")
    with running("sim:lungs", "--headless", *files) as run:
        run.fresh_images(10)
        children = run.children()
        result = run.interrupt()
    wait_until(lambda: gone(children))
    assert result["frames_in"] == result["images_out"] == len(rtdyn.read(tmp_path / "a.mcap"))
    assert len(np.load(tmp_path / "a.npz")["images"]) == result["frames_in"]


def test_closing_the_window_ends_the_run(screen):
    with running("sim:lungs", env=screen) as run:
        run.fresh_images()
        children = run.children()
        search = ["xdotool", "search", "--sync", "--onlyvisible", "--name", "rtdyn"]
        keys = ["windowfocus", "--sync", "key", "--window", "0", "ctrl+q"]
        subprocess.run(search + keys, env=environment(screen), check=True)
        result = run.result()
    assert result["frames_in"] == result["images_out"] > 0
    wait_until(lambda: gone(children))


def test_separate_nodes_started_in_any_order_give_a_script_every_image(data):
    frames, images = free_endpoint(), free_endpoint()
    with (
        started("reconstruct", "--subscribe", frames, "--publish", images, "--gamma", 0.5),
        started("acquire", data / BABY, "--publish", frames, "--speed", "max") as acquire,
    ):
        received = list(rtdyn.subscribe(images, timeout=120))
        assert acquire.wait(60) == 0
        with pytest.raises(rtdyn.RtdynError, match="No frames are coming"):
            rtdyn.control(images, gamma=0.1)
    assert [image.index for image in received] == list(range(220))
    assert_same_images(np.array(received), rtdyn.reconstruct(data / BABY, gamma=0.5))
    image = received[100]
    dorsal_right = image.region_names.index("dorsal_right")
    assert image.region_sums[dorsal_right] == pytest.approx(np.nansum(image.pixels[16:, :16]), 1e-4)
    assert (image.region_positions[dorsal_right] < 0).all()


def test_the_tracker_outlines_an_object_beside_the_images():
    with running("sim:rod", "--headless", "--body", "disc", "--dimensions", 2, "--track") as run:
        outlines = run.next(Outlines, lambda outlines: outlines.resistive)
        assert run.interrupt()["frames_lost"] == 0
    assert np.linalg.norm(outlines.resistive[0].mean(axis=0) - ROD_CENTRE) < 0.1
