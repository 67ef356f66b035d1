"""The ways in: the command, a file in its place, the launcher and its shortcuts."""

import subprocess
import sys

from tests.support import ROOT, environment, refusal, rtdyn_cli


def test_a_mistyped_command_a_missing_file_and_a_missing_screen(tmp_path):
    assert "No such command 'analyse'" in refusal("analyse", "a.get", cwd=tmp_path)
    assert "There is no file a.get" in refusal("a.get", cwd=tmp_path)
    (tmp_path / "folder").mkdir()
    for arguments in (["app"], ["folder"]):
        assert "there is no screen. Run this from a desktop" in refusal(*arguments, cwd=tmp_path)


def test_the_launcher_needs_no_console_to_say_what_failed(config):
    code = "import sys; sys.stdout = sys.stderr = None; from rtdyn.app.launcher import main; main()"
    assert subprocess.run([sys.executable, "-c", code], env=environment(), cwd=ROOT).returncode == 2
    assert "there is no screen" in (config / "app.log").read_text()


def test_shortcuts_lead_to_the_launcher(tmp_path):
    (tmp_path / "Desktop").mkdir()
    (launcher := tmp_path / "rtdyn-app").touch(0o755)  # for an installation that lacks it
    home = {"HOME": str(tmp_path), "PATH": str(tmp_path), "XDG_CONFIG_HOME": str(tmp_path)}
    rtdyn_cli("app", "--shortcut", env=home | {"XDG_DATA_HOME": str(tmp_path)})
    for folder in ("Desktop", "applications"):
        assert f'/{launcher.name}" %F\n' in (tmp_path / folder / "rtdyn.desktop").read_text()


def test_no_slow_library_delays_the_start_screen():
    code = "import sys, rtdyn.cli.commands.app, rtdyn.app.application, rtdyn.app.window\n"
    code += "print({'matplotlib', 'mne', 'numba', 'scipy', 'vispy', 'zmq'} & set(sys.modules))"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=ROOT)
    assert done.stdout == "set()\n", done.stderr
