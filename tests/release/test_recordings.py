"""What a release stored opens whole, and gives the images that the release made of it."""

import shutil

import numpy as np
import pytest

import rtdyn
from tests.release.outputs import FAST, unused_endpoint
from tests.release.store import METHODS, RECORDINGS, SOURCES, STORED, WITH_METHOD
from tests.support import rtdyn_cli, rtdyn_json

ROUNDING = 1e-4  # of the largest value; images are float32


def assert_same(actual, wanted, name=""):
    assert np.shape(actual) == wanted.shape, name
    if wanted.dtype.kind == "f":
        limit = ROUNDING * np.nanmax(np.abs(wanted))
        np.testing.assert_allclose(actual, wanted, rtol=0, atol=limit, err_msg=name)
    else:
        np.testing.assert_array_equal(actual, wanted, err_msg=name)


def assert_as_seen(path, seen):
    today, then = dict(np.load(path)), dict(np.load(seen))
    if "images" in then:
        today["images"] = today["images"][:: then["step"]]
    for name in then.keys() - {"step", "courses"}:
        assert_same(today[name], then[name], name)


@pytest.mark.parametrize("name", RECORDINGS)
def test_a_recording_gives_the_images_seen_then_with_no_flags(name, stored, tmp_path):
    rtdyn_cli("image", stored / f"{name}.mcap", "-o", tmp_path / "today.npz")
    assert_as_seen(tmp_path / "today.npz", stored / f"{name}-seen.npz")


@pytest.mark.parametrize("name", ["default", "steered", "eeg"])
def test_so_does_its_replay_through_the_nodes_with_the_stored_keys(name, stored, tmp_path):
    keys = shutil.copytree(stored / "keys", tmp_path / "keys")
    network = ("--keys", keys, "--publish", unused_endpoint())
    rtdyn_cli("replay", stored / f"{name}.mcap", *FAST, *network, "--output", tmp_path / "a.npz")
    assert_as_seen(tmp_path / "a.npz", stored / f"{name}-seen.npz")


def test_so_does_the_library(stored):
    for name in ("default", "steered"):
        then = np.load(stored / f"{name}-seen.npz")
        assert_same(rtdyn.reconstruct(stored / f"{name}.mcap")[:: then["step"]], then["images"])
    sources, then = rtdyn.reconstruct(stored / "eeg.mcap"), np.load(stored / "eeg-seen.npz")
    assert_same(sources.power, then["power"])
    assert_same(sources.time_courses(SOURCES, slice(-20, None)), then["courses"])


@pytest.mark.parametrize("name", RECORDINGS)
def test_a_recording_keeps_its_description_and_marks(name, stored, offered):
    today, then = rtdyn_json("info", stored / f"{name}.mcap"), dict(offered["info"][name])
    for old, new in zip(then.pop("events"), today["events"], strict=True):
        assert old.items() <= new.items()
    del then["notes"]  # wording is free
    for key, old in then.items():
        assert today[key] == (pytest.approx(old) if isinstance(old, float) else old), key


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_converted_measurements_open_whole_and_settings_keep_their_meaning(suffix, stored):
    converted, original = rtdyn.read(stored / f"converted{suffix}"), rtdyn.read(stored / "rod.mcap")
    np.testing.assert_array_equal(converted.data, original.data)
    np.testing.assert_array_equal(converted.time, original.time)
    np.testing.assert_array_equal(converted.frames(0, 5).contact, original.frames(0, 5).contact)
    for field in ("pairs", "rate_hz", "body", "electrodes"):
        assert getattr(converted.info, field) == getattr(original.info, field)
    images = rtdyn.reconstruct(converted, config=stored / "settings.toml")
    assert_same(images[4:7], np.load(stored / "converted-seen.npz")["settings.toml"])


@pytest.mark.parametrize("method", METHODS)
def test_a_method_that_is_named_gives_the_images_it_gave(method, stored):
    file = stored / "converted.npz"
    images = rtdyn.reconstruct(file, method=method, **WITH_METHOD)
    assert_same(images[4:7], np.load(stored / "converted-seen.npz")[method])


def test_a_key_folder_keeps_its_pair_and_its_clients(stored, tmp_path):
    keys = shutil.copytree(stored / "keys", tmp_path / "keys")
    assert rtdyn_cli("keys", keys).stdout.endswith(": 2\n")
    assert (keys / "host.key").read_bytes() == (stored / "keys/host.key").read_bytes()


def test_a_recording_with_a_gap_opens_and_shows_its_rod():
    recording = rtdyn.read(STORED / "version-1.mcap")  # of sim:rod
    assert recording.frames(0, 22).index.tolist() == [*range(8), *range(10, 24)]
    assert recording.data.sum(dtype=float) == pytest.approx(1.7780214177910239, rel=1e-12)
    assert [type(mark).__name__ for mark in recording.annotations] == ["State", "Event", "Change"]
    series = rtdyn.reconstruct(recording)
    assert series.shape == (22, 16, 16)
    rod = np.where(series[-1] > np.nanmax(series[-1]) / 2, series[-1], 0)
    centre = np.array([rod.sum(0) @ series.x, rod.sum(1) @ series.y]) / rod.sum()
    assert np.linalg.norm(centre - (0.45, 0.25)) < 0.15
