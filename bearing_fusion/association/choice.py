"""Lets the node, the simulator and replay drive either kind of robot."""

from ..estimation.estimator import Estimator
from ..settings.settings import Settings
from .tracker import Tracker

Follower = Estimator | Tracker


def follower_for(
    settings: Settings, source_id: str, instance: int = 0, kind: type[Estimator] = Estimator
) -> Follower:
    """Return what `association.mode` asks for. `kind` is the class for ids."""
    if settings.association_mode == "geometry":
        return Tracker(settings, source_id, instance=instance)
    return kind(settings, source_id, instance=instance)
