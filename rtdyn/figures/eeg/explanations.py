"""What each number on the EEG screen means: a heading, and on a second line its sentences."""

from rtdyn.figures.eeg.state import BASELINE_SECONDS, REGION_SECONDS, SMOOTHING_SECONDS

POWER = (
    "Running power\n"
    f"Of each source in this band, smoothed over {SMOOTHING_SECONDS:g} s. “Whitened” means that "
    "what was active in the noise baseline (R) is suppressed."
)
CHANGE = (
    "Change from the power baseline\n"
    f"The running power less its mean in the {BASELINE_SECONDS:g} s after B. The decibels are "
    "their ratio at the greatest change."
)
AVERAGE = (
    "Sources of an average\n"
    "The power of each source at one latency of the average. It is not what the brain is doing now."
)
SKIPPED = (
    "Skipped samples\n"
    "Muscle and stretches marked bad get no image. The grey maps are the last that were made."
)
SCALE = (
    "Colours\n"
    "Parts of this map's own peak, so every map has a bright spot, even one of noise. Over "
    "anatomy, less than half of the peak is left grey. A spot's width is that of the method."
)
PEAK = (
    "Peak\n"
    "The strongest source, in mm: +x right, +y front, +z up. MNI coordinates and regions "
    "(Desikan-Killiany) are the template's. Expect an error of centimetres."
)
UNDER_NOISE = (
    "A peak under a noisy channel\n"
    "What is left of that channel's noise would peak just there. Leave the channel out (X): a "
    "source in the brain stays."
)
BEHIND = (
    "Ring\n"
    "The peak. A dashed ring lies that far under the surface in view: deep, on an inner face, or "
    "on the far side. The colour at the ring is then that of the cortex in front of it."
)
SCALP = (
    "Scalp\n"
    "The power at the electrodes, and the RMS of the strongest; of an average, the voltage, with "
    "negative in blue. Red electrodes are left out, and ringed ones have less weight."
)
LANES = (
    "Traces\n"
    "Filtered to the band, against the average of the channels in use; positive is up. The voltage "
    "is the distance between two lanes. Click a trace to override cleaning, and again to undo that."
)
CHANNELS = (
    "Channels\n"
    "A channel that is left out has no part in the image. One with less weight is noisy, and only "
    "that part of its own signal is imaged. Click a name to see its trace."
)
TOTALS = (
    "Blinks and skipped time\n"
    "Since this window joined the stream, or since a seek. A blink is taken out and the image goes "
    "on; muscle and stretches marked bad get no image."
)
REGION_POWER = (
    "Regions' power\n"
    f"The mean running power of each over the last {REGION_SECONDS:g} s, from zero and on one "
    "scale. The peak's region is among them. Neighbours share much of a source's power. A gap had "
    "no image."
)
REGION_COURSES = (
    "Regions' courses\n"
    "The mean current of the regions that are strongest at the latency, on one scale. The sign "
    "depends on how the cortex is folded, so do not compare it between regions."
)
EPOCHS = (
    "Epochs\n"
    "How many marks are in the average, and how many were rejected, with the reasons. Noise falls "
    "with the root of the count."
)
BUTTERFLY = (
    "Waveforms of the average\n"
    "Every channel, positive up, and in white their RMS (global field power). The shaded stretch "
    "is the average's baseline, whose mean is subtracted. Click to see the sources at a latency."
)
