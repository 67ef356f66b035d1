"""Gathers what `--mesh`, `--head`, `--montage` and `--calibration` gave, for a recorder."""

from rtdyn.settings import Settings
from rtdyn.stream.messages import StreamInfo
from rtdyn.stream.models import Contents, Models


def models_in_force(info: StreamInfo, settings: Settings) -> Models | None:
    """From the user's files or from the stream; None if neither has any."""
    if not (
        info.models or settings.mesh or settings.head or settings.montage or settings.calibration
    ):
        return None
    return (_of_eeg if info.modality == "eeg" else _of_eit)(info, settings)


def _of_eit(info: StreamInfo, settings: Settings) -> Models:
    from rtdyn.imaging.eit.geometry import has_mesh, mesh_of
    from rtdyn.imaging.eit.reference import calibration_frames

    frames, mesh = calibration_frames(settings, info), None
    if has_mesh(info, settings):
        from rtdyn.formats.geometry.mesh_file import mesh_contents

        mesh = mesh_contents(mesh_of(info, settings))
    return Models(mesh=mesh, calibration=None if frames is None else Contents({"data": frames}))


def _of_eeg(info: StreamInfo, settings: Settings) -> Models:
    from rtdyn.imaging.eeg.head import lead_field_of
    from rtdyn.imaging.eeg.montage import measured_positions

    if (head := lead_field_of(info, settings)) is not None:
        return Models(head=head[1].contents())
    if (found := measured_positions(info, settings)) is not None:
        return Models(montage=Contents({"points": found[2]}, found[1]))
    return Models()
