"""Install the last commit outside the checkout, from a wheel and a git URL, and run the demos.

python -m scripts.checks.install
"""

import os
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
URL = f"git+{ROOT.as_uri()}"


def main():
    without_screen = {
        k: v for k, v in os.environ.items() if "DISPLAY" not in k and k != "PYTHONPATH"
    }
    for route in ("wheel", "git URL"):
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            venv.create(folder / "env", with_pip=True)
            programs = folder / "env" / ("Scripts" if sys.platform == "win32" else "bin")
            options = {
                "cwd": folder,
                "check": True,
                "env": without_screen | {"RTDYN_CACHE_DIR": name},
            }
            target = URL
            if route == "wheel":
                subprocess.run([programs / "pip", "wheel", "-q", "--no-deps", URL], **options)
                (target,) = folder.glob("*.whl")
            subprocess.run([programs / "pip", "install", "-q", target], **options)
            for modality in ("eit", "eeg"):
                subprocess.run([programs / "rtdyn", "demo", modality, "--duration", "2"], **options)
            assert len(list(folder.glob("rtdyn-demo*.png"))) == 2
            print(f"From a {route}: the demos ran.")


if __name__ == "__main__":
    main()
