"""Settings of a running pipeline."""

from dataclasses import dataclass

from rtdyn.settings.option import option


@dataclass(frozen=True, kw_only=True)
class LimitSettings:
    """When acquisition ends by itself."""

    frames: int | None = option(None, "Stop after this many frames.", "N", low=1)
    duration: float | None = option(None, "Stop after this many seconds of data.", "S", low=1e-3)


@dataclass(frozen=True, kw_only=True)
class RunSettings:
    """What a run shows and keeps."""

    headless: bool = option(False, "Open no window.")
    record: str | None = option(None, "Record the raw frames.", "F.mcap", path=True)
    overwrite: bool = option(False, "Let a recording replace an existing file.")
    output: str | None = option(None, "Save every image.", "F.npz", path=True)
    publish: str | None = option(
        None, "Where others can subscribe to the images.  [default: a free local port]", "ENDPOINT"
    )
    lsl_out: str | None = option(
        None, "Publish the regions' values to LSL under this name.", "NAME"
    )
    track: bool = option(False, "Track the outlines of objects beside the image.")


@dataclass(frozen=True, kw_only=True)
class ViewSettings:
    """The window."""

    screenshot: str | None = option(None, "Save the screen at the end.", "F.png", path=True)
    size: tuple[int, int] = option(
        (1280, 720), "Size of the window in pixels.", "WIDTH HEIGHT", low=320, high=8192, arity=2
    )


@dataclass(frozen=True, kw_only=True)
class NetworkSettings:
    """Who may connect."""

    keys: str | None = option(None, "Folder of keys made by `rtdyn keys`.", "DIR", path=True)
    insecure: bool = option(False, "Listen beyond loopback without keys.")
