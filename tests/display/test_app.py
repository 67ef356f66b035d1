"""What the window loads before its first image."""

import subprocess
import sys

from tests.support import ROOT

FIRST_IMAGE = """
import sys

import rtdyn.display.app, rtdyn.display.window, rtdyn.display.eit.panel
from rtdyn.display.eit.image_views import ColourMapper
from tests.display.made_up import layout

ColourMapper(layout())
print(sorted({"matplotlib", "mne", "PIL", "numba", "scipy"} & set(sys.modules)))
"""


def test_no_slow_library_delays_the_first_image_of_a_chest():
    done = subprocess.run(
        [sys.executable, "-c", FIRST_IMAGE], capture_output=True, text=True, cwd=ROOT
    )
    assert done.stdout == "[]\n", done.stderr
