"""Seconds until the application's start screen, and frames a second of the monitor inside it.

xvfb-run -s "-screen 0 1280x720x24" python -m scripts.benchmarks.app
"""

import os
import tempfile
import time

import psutil

SETTLING, MEASURING = 3, 10  # seconds


def main():
    from rtdyn.app.application import run_application
    from rtdyn.display.availability import start_qt
    from rtdyn.settings import Settings

    application, frames, me = start_qt(), [], psutil.Process()
    from PySide6.QtCore import QTimer
    from PySide6.QtWidgets import QPushButton

    def begin():
        (window,) = application.topLevelWidgets()
        window.repaint()
        print(f"start screen after {time.perf_counter() - began:.2f} s of imports and drawing")
        from rtdyn.display.window import Window

        def counted(monitor, refresh=Window.refresh):
            refresh(monitor)
            if monitor.beds[0].condition == "live":
                frames.append((now := time.perf_counter(), time.thread_time()))
                if now > frames[0][0] + SETTLING + MEASURING:
                    used = [cpu for at, cpu in frames if at > frames[0][0] + SETTLING]
                    print(
                        f"monitor: {len(used) / MEASURING:.1f} frames/s, "
                        f"{1000 * (used[-1] - used[0]) / (len(used) - 1):.1f} ms of its thread "
                        f"each, {me.memory_info().rss / 1e6:.0f} MB"
                    )
                    window.close_unasked()

        Window.refresh = counted
        window.findChild(QPushButton, "breathing-chest").click()

    QTimer.singleShot(0, begin)
    run_application([], Settings())


if __name__ == "__main__":
    began = time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        os.environ["RTDYN_CONFIG_DIR"] = folder
        main()
