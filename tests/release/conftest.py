import json

import pytest

from tests.release.store import STORED


@pytest.fixture(params=sorted(path.name for path in STORED.iterdir() if path.is_dir()))
def stored(request):
    """The folder of one release."""
    return STORED / request.param


@pytest.fixture
def offered(stored):
    """That release's interface."""
    return json.loads((stored / "interface.json").read_text("utf-8"))
