"""The driver on the page about writing one, installed by its entry point and run."""

import math
import re
import tomllib

import numpy as np

from rtdyn.settings import Settings
from rtdyn_firmware_sim.firmware import Firmware
from rtdyn_firmware_sim.phantom import eit_phantom
from rtdyn_firmware_sim.scenes import ROD_CENTRE
from tests.drivers.rig import serving
from tests.support import ROOT, rtdyn_json, wait_until


class MyBoard(Firmware):
    """The board that the page describes. Its line 30 is cut short."""

    due = math.inf

    def power_up(self):
        self.phantom = eit_phantom("rod", Settings.of(body="disc", dimensions=2))
        self.counter = 0

    def receive(self, data):
        self.due = self.now if data.endswith(b"G") else math.inf

    def step(self):
        volts = self.phantom.frames(self.counter, self.counter + 1).data[0]
        line = ",".join(map(str, [self.counter, *volts]))
        self.output += line[: 100 if self.counter == 30 else None].encode() + b"\n"
        self.counter += 1
        self.due += 1 / 50


def install(page, folder):
    """Lay the package out as an installer would."""
    blocks = dict(re.findall(r"```(\w+)\n(.*?)```", page, re.DOTALL))
    project = tomllib.loads(blocks["toml"])["project"]
    (folder / "myboard.py").write_text(blocks["python"], encoding="utf-8")
    record = folder / f"{project['name']}-{project['version']}.dist-info"
    record.mkdir()
    (record / "METADATA").write_text(f"Name: {project['name']}\nVersion: {project['version']}\n")
    ((group, points),) = project["entry-points"].items()
    lines = [f"[{group}]", *(f"{name} = {target}" for name, target in points.items())]
    (record / "entry_points.txt").write_text("\n".join(lines))


def test_the_documented_driver_gives_images(tmp_path):
    install((ROOT / "docs/devices/own-driver.md").read_text(encoding="utf-8"), tmp_path)
    board, output = MyBoard(), tmp_path / "images.npz"
    flags = ("--headless", "--frames", 70, "--body", "disc", "--dimensions", 2, "--output", output)
    with serving(board, tmp_path, math.inf) as port:
        result = rtdyn_json(
            "run", f"myboard:{port.path}", *flags, env={"PYTHONPATH": str(tmp_path)}
        )
        wait_until(lambda: math.isinf(board.due))
    assert (result["frames_in"], result["images_out"], result["frames_lost"]) == (70, 70, 1)
    with np.load(output) as saved:
        image = np.nan_to_num(saved["images"][-1])
        rows, columns = np.nonzero(image > image.max() / 2)
        assert math.dist((saved["x"][columns].mean(), saved["y"][rows].mean()), ROD_CENTRE) < 0.1
