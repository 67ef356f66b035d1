import subprocess
import sys

from tests.support import ROOT, environment

SIZES = """
from PySide6.QtWidgets import QApplication, QWidget
from rtdyn.display.sizing import fit_screen
from rtdyn.settings import Settings

application = QApplication([])
for settings in (Settings(), Settings.of(size=(1280, 720))):
    fit_screen(window := QWidget(), settings)
    print(window.width(), window.height())
"""


def test_the_default_size_shrinks_to_the_screen_and_a_given_one_stays(screen):
    env = environment(screen | {"QT_SCALE_FACTOR": "2"})  # which leaves 960 x 540 points
    done = subprocess.run(
        [sys.executable, "-c", SIZES], capture_output=True, text=True, cwd=ROOT, env=env
    )
    assert done.stdout == "960 540\n1280 720\n", done.stderr
