"""From settings to a body and its pixels."""

from pathlib import Path

import numpy as np

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError
from rtdyn.forward.body import Body, belt_turns, contains, disc, outlined, thorax
from rtdyn.settings import Settings
from rtdyn.stream.messages import StreamInfo
from rtdyn.stream.results import Layout

_NAMED = {"thorax": thorax, "disc": disc}
ELECTRODES = range(8, 65)


def with_outline_read(settings: Settings) -> Settings:
    """Settings whose body holds an outline's points, not its path, so that they can be recorded."""
    body = settings.body
    if not isinstance(body, str) or body in _NAMED:
        return settings
    if not Path(body).exists():
        raise RtdynError(f"--body must be thorax, disc or an outline file, and there is no {body}.")
    from rtdyn.formats.geometry.outline import read_outline

    contours = read_outline(body)
    outlined(contours)
    return settings.changed({"body": {name: part.tolist() for name, part in contours.items()}})


def body_of(settings: Settings, stated: str | None = None) -> Body:
    """The user's body; otherwise the one that the source states; otherwise the thorax."""
    body = with_outline_read(settings).body or stated
    if body is None or isinstance(body, str):
        return _NAMED.get(body or "thorax", thorax)()
    contours = body if isinstance(body, dict) else {"boundary": body}
    return outlined({name: np.array(points) for name, points in contours.items()})


def turns_of(info: StreamInfo, rings: int = 1) -> Array:
    """Where the electrodes of each ring lie, as fractions of the perimeter."""
    if info.electrodes not in ELECTRODES:
        raise RtdynError(
            f"The stream has {info.electrodes} electrodes; images need {ELECTRODES.start} to "
            f"{ELECTRODES.stop - 1}. Check --electrodes, or the file's `pairs`."
        )
    return belt_turns(info.electrodes // rings, info.first_electrode, info.counterclockwise)


def layout_of(body: Body, turns: Array, grid: int) -> Layout:
    """Square pixels over [−1, 1]²."""
    x = (2 * np.arange(grid) + 1) / grid - 1
    points = np.stack(np.meshgrid(x, -x), axis=-1)
    lungs = [contains(lung, points) for lung in body.lungs]
    inside = contains(body.boundary, points)
    return Layout(
        body=body.name,
        x=x,
        y=-x,
        inside=inside,
        outline=body.along(np.arange(240) / 240),
        electrodes=body.along(turns),
        lungs=inside & np.any(lungs, axis=0) if lungs else None,
    )
