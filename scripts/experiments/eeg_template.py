"""The template head: its lead field beside MNE's, and its error beside the sphere's.

    python -m scripts.experiments.eeg_template [peer] [mesh] [caps] [sources]

Without a word it does all four, in a few minutes. `sources` needs the extra `brain`.
"""

import sys
import time

import mne
import numpy as np

from rtdyn.cache import cached
from rtdyn.forward.eeg import fitting, template
from rtdyn.forward.eeg.anatomy import cortex_of, regions_of
from rtdyn.forward.eeg.bem import transfer_matrix
from rtdyn.forward.eeg.sites import cap, sites
from rtdyn.forward.eeg.sphere import Shells
from rtdyn.forward.eeg.surfaces import MIDDLE, Surface
from rtdyn.imaging.eeg.montage import Placed, directions_of
from rtdyn.imaging.eeg.template_head import on_scalp
from rtdyn.imaging.pipeline import process
from rtdyn.settings import Settings
from rtdyn.stream.messages import StreamInfo
from rtdyn.stream.recording import ArrayRecording
from rtdyn.stream.results import SourceLayout, SourcePower
from rtdyn_firmware_sim.eeg import spread_sites
from scripts.experiments.eeg_peer import bem_gain

FINER = 1600  # vertices of each layer of the simulated heads
# Conductivities in S/m of scalp, skull and brain; the skull's thickness; the scale of x, y and z.
HEADS = {
    "Skull 1:25, 4.5 mm": ((0.4, 0.0132, 0.33), 0.0045, (1, 1, 1)),
    "Skull 1:80, 7 mm": ((0.33, 0.0041, 0.33), 0.007, (1, 1, 1)),
    "Skull 1:25, a rounder head": ((0.4, 0.0132, 0.33), 0.0045, (1.05, 0.92, 1)),
}
CASES = [*((64, name) for name in HEADS), (19, next(iter(HEADS)))]  # electrodes, head
SITTINGS, DIPOLES = 15, 20  # of the cap; in each
TURN_DEGREES, SHIFT = 2.0, 0.003  # standard deviations: of the cap about each axis; an electrode's
NOISE, RATE, SAMPLES = 0.3, 250.0, 100
# Electrodes of the net of 129 that are commonly taken for 10-20 sites.
NET = {"E22": "Fp1", "E9": "Fp2", "E24": "F3", "E11": "Fz", "E124": "F4", "E45": "T7", "E36": "C3"}
NET |= {"Cz": "Cz", "E104": "C4", "E108": "T8", "E52": "P3", "E62": "Pz", "E92": "P4"}
NET |= {"E70": "O1", "E75": "Oz", "E83": "O2"}


def on_template(labels):
    return fitting.from_sphere(np.array([sites()[label] for label in labels]))


def differences(ours, theirs):
    """Each source's relative difference in per cent, against the average reference."""
    ours, theirs = ours - ours.mean(axis=0), theirs - theirs.mean(axis=0)
    parts = 100 * np.linalg.norm(ours - theirs, axis=(0, 1)) / np.linalg.norm(theirs, axis=(0, 1))
    return "median {:.2g} %, 95th percentile {:.2g} %, worst {:.2g} %".format(
        *np.percentile(parts, [50, 95, 100])
    )


def peer():
    electrodes, head = on_template(spread_sites(64)), template.layers()
    began = time.process_time()
    transfer_matrix(head, template.CONDUCTIVITIES)
    between = time.process_time()
    theirs = bem_gain(head, template.CONDUCTIVITIES, electrodes, template.sources()[1])
    print(f"CPU: ours {between - began:.1f} s, MNE's {time.process_time() - between:.1f} s")
    print("Against MNE:", differences(template.lead_field(electrodes), theirs))


def mesh():
    electrodes, head = on_template(spread_sites(64)), template.layers(2562)
    transfer = transfer_matrix(head, template.CONDUCTIVITIES)
    finer = template.at_electrodes(head, transfer, electrodes, template.sources()[1])
    print("Against 2,562 vertices:", differences(template.lead_field(electrodes), finer))


def caps():
    """Millimetres from the 10-05 sites, for caps whose labels are hidden."""
    for name in ("biosemi64", "easycap-M1", "colin27_1020", "GSN-HydroCel-129"):
        labels, points = cap(name)
        meant = NET if "GSN" in name else {label: label for label in labels if label in sites()}
        given = mne.channels.make_standard_montage(name).get_positions()
        hidden, fiducials = [f"X{row}" for row in range(len(labels))], ["nasion", "lpa", "rpa"]
        with_fiducials = np.vstack([points, *(given[each] for each in fiducials)])
        for how, names, these in (
            ("shape alone", hidden, points),
            ("with fiducials", hidden + fiducials, with_fiducials),
        ):
            found = on_scalp(Placed(None, None, names, directions_of(names, these, "")[0], these))
            found = found[[labels.index(label) for label in meant]]
            off = 1000 * np.linalg.norm(found - on_template(meant.values()), axis=1)
            print(f"{name}, {how}: mean {off.mean():.0f} mm, worst {off.max():.0f} mm")


def simulated(conductivities, skull, scale, labels, cortex, rng):
    """The true vertices, and their samples end to end: a 10 Hz dipole along each one's normal."""
    from scipy.spatial.transform import Rotation

    def scaled(points):
        return MIDDLE + (points - MIDDLE) * scale

    head = [Surface(scaled(each.vertices), each.faces) for each in template.layers(FINER, skull)]
    key = (conductivities, *(each.vertices for each in head))
    solved = cached("simulated head", key, lambda: {"": transfer_matrix(head, conductivities)})[""]
    vertices = rng.choice(np.flatnonzero(cortex.region >= 0), (SITTINGS, DIPOLES))
    grey, ideal, maps = (cortex.white + cortex.pial) / 2, on_template(labels), []
    for chosen in vertices:
        turn = Rotation.from_rotvec(rng.normal(0, TURN_DEGREES, 3), degrees=True)
        worn = MIDDLE + turn.apply(ideal - MIDDLE) + rng.normal(0, SHIFT, ideal.shape)
        gain = template.at_electrodes(head, solved, scaled(worn), scaled(grey[chosen]))
        maps.extend(1e-8 * np.einsum("ead,da->de", gain, cortex.normals[chosen]))
    course = np.sin(2 * np.pi * 10 * np.arange(SAMPLES) / RATE) * np.hanning(SAMPLES)
    signal = course[:, None] * (maps - np.mean(maps, axis=1, keepdims=True))[:, None]
    noise = NOISE * signal.std(axis=(1, 2), keepdims=True) * rng.standard_normal(signal.shape)
    return vertices.ravel(), (signal + noise).reshape(-1, len(labels))


def peaks(data, labels, head):
    """The position of each dipole's greatest power, at the default settings of the inverse."""
    recording = ArrayRecording(StreamInfo(modality="eeg", rate_hz=RATE, labels=labels), data)
    settings = Settings.of(head=head, band=(0, 0), mains="off", clean=False, electrode_check=False)
    power = [0] * (len(data) // SAMPLES)
    for message in process(recording, settings):
        if isinstance(message, SourceLayout):
            positions = message.positions
        elif isinstance(message, SourcePower):
            power[message.index[len(message) // 2] // SAMPLES] += message.power
    return positions[np.argmax(power, axis=1)]


def affine(points, targets):
    """The affine map that takes `points` nearest to `targets`."""
    matrix = np.linalg.lstsq(np.insert(points, 3, 1, axis=1), targets)[0]
    return lambda these: np.insert(these, 3, 1, axis=1) @ matrix


def calibrated(found, truth):
    """Each half of the peaks, through the affine map that is best for the other half."""
    half = len(found) // 2
    first, second = slice(half), slice(half, None)
    pairs = ((first, second), (second, first))
    return np.vstack([affine(found[other], truth[other])(found[own]) for own, other in pairs])


def sources():
    """The sphere's peaks go to MNI by the affine map between its 10-05 sites and fsaverage's.

    In brackets, each model is given the map that best undoes its own bias, which no user has.
    """
    positions = template.sources()[1]
    cortex, regions = cortex_of(positions), regions_of(positions)
    to_mni = affine(Shells().radius * np.array(list(sites().values())), on_template(sites()))
    print("| Simulated head | Electrodes | Template, mm | Sphere, mm | Template names the region |")
    for count, name in CASES:
        labels, rng = tuple(spread_sites(count)), np.random.default_rng(0)
        vertices, data = simulated(*HEADS[name], labels, cortex, rng)
        truth = (cortex.white[vertices] + cortex.pial[vertices]) / 2
        ours, cells = peaks(data, labels, "template"), []
        for found in (ours, to_mni(peaks(data, labels, "sphere"))):
            plain, best = (
                1000 * np.linalg.norm(each - truth, axis=1)
                for each in (found, calibrated(found, truth))
            )
            cells.append(f"{plain.mean():.1f} ± {plain.std():.1f} ({best.mean():.1f})")
        rows = np.linalg.norm(ours[:, None] - positions, axis=2).argmin(axis=1)
        named = np.mean(regions.nearest[rows] == cortex.region[vertices])
        print(f"| {name} | {count} | {' | '.join(cells)} | {100 * named:.0f} % |", flush=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (peer, mesh, caps, sources)}
    for word in sys.argv[1:] or parts:
        parts[word]()
