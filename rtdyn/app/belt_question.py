"""The picture of the belt, for the pages that set it among other settings."""

from PySide6.QtWidgets import QWidget

from rtdyn.app.memory import Values
from rtdyn.display.widgets.belt_picker import BODIES, BeltPicker
from rtdyn.forward.eit.body import Body
from rtdyn.settings import Settings

_USUAL_ELECTRODES = 16  # drawn until the number is known


class BeltQuestion(BeltPicker):
    """A picker with the choice of body, which shows settings."""

    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent, choose_body=True)

    def show_values(self, values: Values, electrodes: int | None = None) -> None:
        """Show the belt and the body that these state. An outline's file may raise `RtdynError`."""
        settings = Settings().giving(values)
        body: str | Body
        if isinstance(named := settings.body or "thorax", str) and named in BODIES:
            body = named
        else:
            from rtdyn.imaging.eit.geometry import body_of

            body = body_of(settings)
        count = (electrodes or settings.electrodes or _USUAL_ELECTRODES) // (settings.rings or 1)
        belt = settings.first_electrode or 0.0, bool(settings.counterclockwise)
        self.show_belt(*belt, max(4, count), body)
