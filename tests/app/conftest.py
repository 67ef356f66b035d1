import numpy as np
import pytest

import rtdyn


@pytest.fixture
def config(tmp_path, monkeypatch):
    monkeypatch.setenv("RTDYN_CONFIG_DIR", str(folder := tmp_path / "config"))
    return folder


@pytest.fixture(scope="session")
def save_chest():
    """Writes four seconds of a chest, without times or a belt, under the name of an array."""
    blocks = []
    with rtdyn.open_source("sim:lungs", rtdyn.Settings.of(rate=10, speed="max")) as chest:
        while sum(map(len, blocks)) < 40:
            blocks += [each for each in chest.read(1) if isinstance(each, rtdyn.Frames)]
    data, pairs = rtdyn.Frames.joined(blocks).data[:40], chest.info.pair_table()

    def save(path, name="data", **more):
        np.savez(path, pairs=pairs, **{name: data}, **more)
        return path

    return save
