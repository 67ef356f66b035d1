"""Requests that change a stream: what any node checks of them, and how they are put in words."""

import math
from typing import TypeVar

import msgspec

from rtdyn.errors import RtdynError
from rtdyn.settings import Settings
from rtdyn.settings.option import flag
from rtdyn.stream.messages import Change, Event, Orientation, Retake, Seek, StopRecording

Steering = Change | Event | Orientation | Retake | Seek | StopRecording
_Request = TypeVar("_Request", bound=Steering)
_LONGEST_ID = 64


def admitted(request: _Request, sender: str) -> _Request:
    """The request with its sender named; `RtdynError` if its numbers are impossible."""
    by = request.by[-200:]
    if not by.endswith(sender):
        by = f"{by} via {sender}" if by else sender
    if isinstance(request, Seek):
        request.check()
    elif isinstance(request, Event):
        numbers = (request.peep or 0, request.plateau or 0, request.duration, request.time)
        if not all(map(math.isfinite, numbers)) or request.duration < 0:
            raise RtdynError("A mark's pressures and duration must be finite. Correct them.")
        if request.corrects is not None and request.kind != "mark":
            raise RtdynError("A correction must be of the kind `mark`.")
        if len(request.id) > _LONGEST_ID:
            raise RtdynError(f"A mark's id may have {_LONGEST_ID} characters. Shorten it.")
    elif isinstance(request, Orientation):
        Settings.of(**request.settings)
    if isinstance(request, Seek | StopRecording):
        return msgspec.structs.replace(request, by=by)
    return msgspec.structs.replace(request, by=by, recorded=False)


def in_words(request: Steering, modality: str = "eit") -> str:
    """A sentence for the log, and for a recording of what is no annotation."""
    match request:
        case Change():
            values = (f"{flag(name)} {value}" for name, value in request.settings.items())
            what = f"change to {' '.join(values)}"
        case Event():
            what = f"{request.kind} '{request.text[:200]}'"
            what += "" if request.peep is None else f" at {request.peep:g} cmH2O"
        case Orientation():
            way = "counterclockwise" if request.counterclockwise else "clockwise"
            what = f"the belt runs {way} from {request.first_electrode:g} degrees"
        case Retake():
            what = "new noise baseline" if modality == "eeg" else "new reference"
        case Seek():
            fields = msgspec.to_builtins(msgspec.structs.replace(request, by=""))
            what = "replay " + ", ".join(f"{name} {value}" for name, value in fields.items())
        case StopRecording():
            what = "stop recording"
    return f"Request from {request.by or 'a subscriber'}: {what}."
