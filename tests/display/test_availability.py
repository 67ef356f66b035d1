import sys

import pytest

from rtdyn.display.app import show
from rtdyn.display.availability import has_screen, opengl_renderer
from rtdyn.errors import RtdynError
from rtdyn.settings import Settings

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="these are X11's ways to fail")


@pytest.fixture
def use(monkeypatch):
    """Leaves the process no screen but the one that is passed."""
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(name, raising=False)

    def set_all(variables):
        for name, value in variables.items():
            monkeypatch.setenv(name, value)

    return set_all


def test_without_a_screen_the_message_offers_a_way_on(use, tmp_path):
    assert not has_screen()
    with pytest.raises(RtdynError, match=r"no screen.*--headless"):
        show(
            [f"ipc://{tmp_path}/s"],
            Settings(),
            should_close=bool,
            start_recording=print,
            close_at_end=True,
        )


def test_a_screen_that_cannot_be_reached_is_none(use):
    use({"DISPLAY": "nonsense"})
    assert not has_screen()
    with pytest.raises(RtdynError, match="nonsense cannot be used"):
        opengl_renderer()


def test_a_working_screen_names_its_renderer(use, screen):
    use(screen)
    assert has_screen() and "OpenGL" in opengl_renderer()


def test_a_missing_qt_platform_is_a_message_and_no_abort(use, screen):
    use(screen | {"QT_QPA_PLATFORM": "absent"})
    with pytest.raises(RtdynError, match=r"Qt cannot start.*apt install"):
        opengl_renderer()


def test_a_broken_system_library_is_named(use, screen, tmp_path):
    (tmp_path / "libxcb-cursor.so.0").write_text("not a library")
    use(screen | {"LD_LIBRARY_PATH": str(tmp_path)})
    with pytest.raises(RtdynError, match=r"libxcb-cursor.so.0.*apt install"):
        opengl_renderer()


def test_missing_opengl_is_a_message_and_no_abort(use, screen):
    use(screen | {"QT_XCB_GL_INTEGRATION": "none"})
    with pytest.raises(RtdynError, match=r"OpenGL 2.1 is not available.*libgl1-mesa-dri"):
        opengl_renderer()
