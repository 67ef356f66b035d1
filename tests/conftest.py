import gc
import os
import shutil
import subprocess
import sys

import pytest
from hypothesis import settings

from tests.support import ROOT, SHARED

# Tests run side by side and start processes of their own.
for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
os.environ.setdefault("MNE_USE_NUMBA", "false")  # as a peer, it would compile for a minute
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or each would compile the source anew
os.environ.setdefault("RTDYN_CACHE_DIR", str(ROOT / ".rtdyn_cache"))

settings.register_profile("seeded", derandomize=True, max_examples=50, deadline=None, database=None)
settings.load_profile("seeded")

gc.set_threshold(20_000)  # with so many libraries loaded, collecting would take 7 % of the time


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings, which is not part of the project."""
    if not SHARED.is_dir():
        pytest.skip("the reference recordings in ../shared are absent")
    return SHARED / "data"


@pytest.fixture(scope="session")
def screen():
    """Environment variables that put windows on a virtual screen."""
    if sys.platform != "linux" or not shutil.which("Xvfb"):
        if os.environ.get("CI"):
            pytest.fail("Xvfb is not installed")
        pytest.skip("Xvfb is not installed")
    arguments = ["Xvfb", "-displayfd", "1", "-screen", "0", "1920x1080x24", "-nolisten", "tcp"]
    with subprocess.Popen(
        [*arguments, "-noreset"], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    ) as server:
        yield {"DISPLAY": f":{server.stdout.readline().strip()}", "QT_QPA_PLATFORM": "xcb"}
        server.terminate()
