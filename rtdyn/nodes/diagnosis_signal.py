"""Whether a source's values look like what it says they are."""

from collections.abc import Iterator, Sequence

import numpy as np

from rtdyn.arrays import Array
from rtdyn.forward.eit.patterns import ring_pattern, senses_on_drive
from rtdyn.imaging.eit.model import POOR_FIT, model_fit
from rtdyn.nodes.diagnosis import Finding
from rtdyn.settings import Settings
from rtdyn.stream.messages import StreamInfo

CLEARLY_BETTER = 0.1  # in correlation
LARGEST_EEG, SMALLEST_EEG = 5e-3, 1e-8  # volts, as a standard deviation


def examine_fit(
    info: StreamInfo, frame: Array, faulty: Sequence[int], settings: Settings
) -> tuple[Finding, float]:
    """The fit of an EIT frame to the model, and another pattern if one fits clearly better."""
    sound = np.where(np.isin(info.pair_table(), faulty).any(axis=1), np.nan, frame)
    if np.isfinite(sound).mean() < 0.5:  # a wrong pattern makes many electrodes look faulty
        sound = frame
    fit = model_fit(info, sound, settings)
    text = f"The first frame's correlation with the model is {fit:.2f}"
    if better := _better_pattern(info, frame):
        remedy = f"The values look like another pattern: try {better}."
    elif fit < POOR_FIT:
        remedy = (
            "Check that the electrodes touch and are wired in order round the body, and that "
            "--electrodes and the pattern are the device's."
        )
    else:
        return Finding("fit", "ok", text), fit
    return Finding("fit", "failed", f"{text}, so images would be wrong. {remedy}"), fit


def _better_pattern(info: StreamInfo, frame: Array) -> str:
    if info.format == "sciospec":  # the driver forms the pairs itself
        return ""

    def score(pairs: Array) -> float:
        return _fit_to_disc(pairs, info.electrodes, frame, info.values == "magnitude")

    patterns = _patterns(info.electrodes, text_board=info.format == "openeit")
    scores = {flags: score(pairs) for flags, pairs in patterns if len(pairs) == len(frame)}
    best = max(scores, key=scores.__getitem__, default="")
    needed = max(POOR_FIT, score(info.pair_table())) + CLEARLY_BETTER
    return best if best and scores[best] > needed else ""


def _patterns(electrodes: int, text_board: bool) -> Iterator[tuple[str, Array]]:
    """The usual patterns with the flags that choose them; the first of equals is the one named."""
    if text_board:
        yield "--pattern spectra", ring_pattern(electrodes, electrodes // 2, 1)
        yield "--pattern abi", ring_pattern(electrodes, 3, 1, "rotating")
    for order in ("fixed", "rotating"):
        for span in range(1, electrodes // 2 + 1):
            ending = f"--channel-order {order}"
            yield f"--skip {span - 1} {ending}", ring_pattern(electrodes, span, span, order)
            if text_board:
                yield f"--drive-skip {span - 1} {ending}", ring_pattern(electrodes, span, 1, order)


def _fit_to_disc(pairs: Array, electrodes: int, frame: Array, magnitudes: bool) -> float:
    """Like `model_fit`, but against point electrodes on a disc, which costs no finite elements.

    There the potential at e, for current from a to b, is proportional to log(|e − b| / |e − a|).
    """
    used = ~senses_on_drive(pairs) & np.isfinite(frame)
    a, b, m, n = np.exp(2j * np.pi * pairs[used].T / electrodes)
    expected = np.log(np.abs((m - b) * (n - a) / ((m - a) * (n - b))))
    measured = frame[used]
    if magnitudes:
        expected = np.abs(expected)
    else:  # take out the overall phase
        measured = (measured * np.exp(-1j * np.angle(measured @ expected))).real
    measured, expected = (np.sign(v) * np.sqrt(np.abs(v)) for v in (measured, expected))
    if len(measured) < 3 or not (measured.std() and expected.std()):
        return 0.0
    return float(np.corrcoef(measured, expected)[0, 1])


def examine_eeg(info: StreamInfo, volts: Array) -> Finding:
    """Channels that are at the rail, flat, or far too large. `volts` is samples x channels."""
    eeg = np.array([kind == "eeg" for kind in info.kinds] or [True] * info.channels)
    volts = np.nan_to_num(volts)
    spread = volts.std(axis=0)
    railed = (np.abs(volts) >= 0.999 * np.array(info.limits or [np.inf])).any(axis=0)
    faults = {
        "At the rail": railed,
        "Flat": ~railed & (spread < SMALLEST_EEG),
        "Too large for EEG": ~railed & (spread > LARGEST_EEG),
    }
    names = np.array([label or str(k) for k, label in enumerate(info.labels, 1)])
    texts = [f"{k}: {', '.join(names[bad & eeg])}." for k, bad in faults.items() if any(bad & eeg)]
    if texts:
        remedy = "Check those electrodes, the reference, and the unit (--eeg-unit)."
        return Finding("signal", "warning", " ".join([*texts, remedy]))
    typical = np.median(spread[eeg] if eeg.any() else spread)
    return Finding(
        "signal", "ok", f"a channel's standard deviation is about {typical * 1e6:.3g} µV"
    )
