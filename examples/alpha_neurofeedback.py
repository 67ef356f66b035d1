"""Alpha neurofeedback, with a simulated subject who learns from nothing but the reward.

    python examples/alpha_neurofeedback.py [TRIALS [FLAGS OF rtdyn run]]

subject ──LSL──► rtdyn ──LSL──► this loop ──reward──► subject

For a person, leave `Subject` out, name the amplifier's stream, and show the reward on a screen.
"""

import subprocess
import sys
import threading
import time

import numpy as np
import pylsl

RATE = 250
LABELS = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 Oz O2".split()  # noqa: SIM905
POSTERIOR = ("back", "occipital", "cuneus", "calcarine")  # of the sectors, or of named regions
SETTLING, TRIAL = 0.3, 0.6  # seconds; the band-pass needs the first to follow a change


class Subject(threading.Thread):
    """Tries a state of mind with more or less alpha, and keeps it if it is rewarded."""

    def __init__(self) -> None:
        super().__init__(daemon=True)
        self.habit = self.alpha = 10.0  # µV at the back of the head
        self._whims = np.random.default_rng(0)

    def try_something(self) -> None:
        self.alpha = self.habit * self._whims.choice([0.8, 1.25])

    def learn(self, rewarded: bool) -> None:
        self.habit = self.alpha if rewarded else self.habit

    def run(self) -> None:
        info = pylsl.StreamInfo("subject", "EEG", len(LABELS), RATE, "float32", "subject")
        info.set_channel_labels(LABELS)
        info.set_channel_units("microvolts")
        outlet, noise = pylsl.StreamOutlet(info), np.random.default_rng(1)
        scalp = [{"O": 1.0, "P": 0.6, "C": 0.1}.get(label[0], 0.0) for label in LABELS]
        stamps = pylsl.local_clock() + np.arange(10) / RATE
        while True:
            time.sleep(max(0.0, stamps[-1] - pylsl.local_clock()))
            rhythm = self.alpha * np.outer(np.sin(2 * np.pi * 10 * stamps), scalp)
            outlet.push_chunk(rhythm + noise.normal(0, 2, rhythm.shape), stamps[-1])
            stamps += len(stamps) / RATE


def trial(inlet: pylsl.StreamInlet, regions: list[int]) -> float:
    """The regions' mean power over the next trial; NaN if blinks or muscle left no value."""
    start, powers, stamp = pylsl.local_clock(), [], 0.0
    while stamp < start + TRIAL:
        power, stamp = inlet.pull_sample()
        if stamp > start + SETTLING and np.isfinite(power).all():
            powers.append(np.mean(np.take(power, regions)))
    return float(np.mean(powers)) if powers else np.nan


def train(subject: Subject, stream: pylsl.StreamInfo, trials: int) -> None:
    inlet = pylsl.StreamInlet(stream, recover=False, processing_flags=pylsl.proc_clocksync)
    names = inlet.info().get_channel_labels()
    regions = [k for k, name in enumerate(names) if any(word in name for word in POSTERIOR)]
    while np.isnan(rest := trial(inlet, regions)):
        pass
    best = rest
    for number in range(1, trials + 1):
        subject.try_something()
        power = trial(inlet, regions)
        subject.learn(rewarded := power > best)
        best = power if rewarded else best
        print(
            f"{number:3} {10 * np.log10(power / rest):+5.1f} dB {'reward' * rewarded}", flush=True
        )
    print(f"The subject's alpha is now {subject.habit:.1f} uV.")


if __name__ == "__main__":
    (subject := Subject()).start()
    imaging = ["run", "lsl:subject", "--headless", "--band", "8", "13", "--lsl-out", "alpha"]
    with subprocess.Popen([sys.executable, "-m", "rtdyn", *imaging, *sys.argv[2:]]) as rtdyn:
        try:
            while not (streams := pylsl.resolve_byprop("name", "alpha", timeout=1)):
                if rtdyn.poll() is not None:
                    sys.exit(rtdyn.returncode)
            train(subject, streams[0], int(sys.argv[1]) if sys.argv[1:] else 20)
        finally:
            rtdyn.terminate()
