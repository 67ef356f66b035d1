"""`--head template` for a stream: its electrodes on fsaverage, and word of the first build."""

import threading
from collections.abc import Iterator
from concurrent.futures import Future, wait

import numpy as np

from rtdyn.arrays import Array
from rtdyn.forward.eeg import fitting, template
from rtdyn.forward.eeg.anatomy import has_anatomy, regions_of
from rtdyn.forward.eeg.sites import sites
from rtdyn.forward.eeg.sphere import fit_sphere
from rtdyn.imaging.eeg.montage import Channels, Placed, fiducial_rows, named_sites, placed
from rtdyn.settings import Settings
from rtdyn.stream.messages import BUILDING, Notice, StreamInfo
from rtdyn.stream.results import SourceLayout

_NEWS_SECONDS = 1.0
_ROUND = 0.01  # of the radius: the scatter below which positions are ideal ones, on a sphere
# Where the point between the ears lies from the centre of a cap's sphere, in its radii.
_EARS_BELOW, _EARS_ASIDE = (0.15, 0.75), 0.35
_SHAPED_CAPS = {"egi_256": "gsn-hydrocel-256"}  # the same net, before it was put on a sphere


def with_best_head(settings: Settings) -> Settings:
    """For the demo and the start screen: the template, if none is named and the extra is here."""
    chosen = settings.head is not None or not has_anatomy()
    return settings if chosen else settings.giving({"head": "template"})


def building_news() -> Iterator[Notice]:
    """Have the template ready. If it must be built, a thread does so while this tells how far."""
    done: list[float] = []
    finished: Future[None] = Future()

    def build() -> None:
        try:
            template.solved(done.append)
            regions_of(template.sources()[1])
        except BaseException as error:
            finished.set_exception(error)
        else:
            finished.set_result(None)

    threading.Thread(target=build, name="template", daemon=True).start()
    while wait([finished], _NEWS_SECONDS).not_done:
        if done:
            text = f"Building the template head, once: {100 * done[-1]:.0f} %"
            yield Notice(text=text, level="info", topic=BUILDING)
    finished.result()
    if done:
        yield Notice(text="The template head is ready.", level="info", topic=BUILDING)


def on_template(
    info: StreamInfo, channels: Channels, settings: Settings
) -> tuple[Channels, SourceLayout]:
    """The channels that have a place, and the template's layout for them."""
    if settings.montage in _SHAPED_CAPS:
        settings = settings.changed({"montage": _SHAPED_CAPS[settings.montage]})
    found = placed(info, channels, settings)
    electrodes = on_scalp(found)[found.rows]
    numbers, positions = template.sources()
    layout = SourceLayout(
        positions=positions,
        labels=found.channels.labels,
        electrodes=electrodes,
        rate_hz=info.rate_hz,
        gain=template.lead_field(electrodes),
        vertices=(numbers,),
        space="mni",
        regions=regions_of(positions),
    )
    return found.channels, layout


def on_scalp(found: Placed) -> Array:
    """All the electrodes of a set on the template, by the best landmarks that it has."""
    if found.points is None:
        return fitting.from_sphere(found.directions)
    rows = fiducial_rows(found.names)
    fiducials = [row for row in rows if row is not None]
    worn = np.delete(np.arange(len(found.points)), fiducials)
    centre, radius = fit_sphere(found.points[worn])
    distances = np.linalg.norm(found.points - centre, axis=1) / radius
    points, named = found.directions * distances[:, None], named_sites(found.names)
    ideal = np.array([sites()[site] for site in named.values()])
    # MNE's head frame has its origin between the ears. The axes are those given, if none is named.
    ears = -centre / radius
    has_ears = _EARS_BELOW[0] < -ears[2] < _EARS_BELOW[1] and np.hypot(*ears[:2]) < _EARS_ASIDE
    if len(worn) > 8 and distances[worn].std() < _ROUND:
        polar = np.degrees(np.arccos(found.directions[:, 2].clip(-1, 1)))
        if named:
            rim = 90 * polar[list(named)].sum() / np.degrees(np.arccos(ideal[:, 2])).sum()
        elif len(fiducials) == 3:
            rim = polar[fiducials].mean()
        else:
            rim = np.degrees(np.arccos(ears[2])) if has_ears else fitting.USUAL_RIM
        return fitting.from_sphere(found.directions, rim)
    if len(fiducials) == 3:  # unlike labels, they show how the cap sat on the head
        landmarks, targets = points[fiducials], template.fiducials()
    elif named:
        landmarks, targets = points[list(named)], fitting.from_sphere(ideal)
    elif has_ears:
        landmarks, targets = ears[None], template.from_head()[None, :3, 3]
    else:
        landmarks = targets = np.empty((0, 3))
    return fitting.from_head(points, landmarks, targets)
