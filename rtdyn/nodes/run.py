"""The supervisor as a process of its own, for an application that shows the images itself."""

from rtdyn.errors import RtdynError
from rtdyn.nodes.lifetime import Lifetime
from rtdyn.nodes.supervisor.supervise import Supervisor
from rtdyn.settings import Settings


def run(lifetime: Lifetime, *, source: str, settings: Settings) -> None:
    """Run the nodes of `rtdyn run`, but for the view. The images are on `settings.publish`."""
    settings = settings.with_reference_in(source).changed({"headless": True})
    if error := Supervisor(source, settings, watched=True).run(lifetime)["error"]:
        raise RtdynError(error)
