"""From a simulator's bytes, through its driver, to pixels."""

import math

import numpy as np
import pytest

from rtdyn.imaging.pipeline import process
from rtdyn.settings import Settings
from rtdyn.stream.recording import ArrayRecording
from rtdyn.stream.results import Images, Layout
from rtdyn_firmware_sim.feeds import PhantomFeed
from rtdyn_firmware_sim.openeit import Abi, Spectra
from rtdyn_firmware_sim.scenes import ROD_APPEARS, ROD_CENTRE
from rtdyn_firmware_sim.sciospec import Sciospec
from tests.drivers.rig import Listener, opened, serving


class RodOnCue(PhantomFeed):
    present = False

    def potentials(self, drives, electrodes, seconds, frame):
        return super().potentials(drives, electrodes, 2 * ROD_APPEARS * self.present, frame)


@pytest.mark.parametrize(
    ("driver", "create", "settings"),
    [
        ("sciospec", Sciospec, {}),
        ("sciospec", Sciospec, {"skip": 2, "frequency": 1e6}),
        ("openeit", Spectra, {}),
        ("openeit", lambda feed: Abi(feed, 16), {"pattern": "abi"}),
    ],
    ids=["sciospec", "sciospec-skip", "spectra", "abi"],
)
def test_an_insulator_is_positive_and_in_its_place(tmp_path, driver, create, settings):
    tank = Settings.of(body="disc", dimensions=2)
    feed = RodOnCue("rod", tank)
    feed.warm_up([(k, (k + 1) % 16) for k in range(16)], 16)
    with (
        serving(create(feed), tmp_path, math.inf) as port,
        opened(driver, port, **settings) as source,
    ):
        listener = Listener(source).more(8)
        feed.present = True
        listener.more(150)  # more than the port can have had waiting
    data = listener.frames.data
    recording = ArrayRecording(source.info, np.concatenate([data[:8], data[-8:]]))
    messages = list(process(recording, tank))
    layout = next(m for m in messages if isinstance(m, Layout))
    image = np.nan_to_num([m for m in messages if isinstance(m, Images)][-1].pixels[-1])
    assert image.max() > 2 * -image.min()
    rows, columns = np.nonzero(image > image.max() / 2)
    assert math.dist((layout.x[columns].mean(), layout.y[rows].mean()), ROD_CENTRE) < 0.1
