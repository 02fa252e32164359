"""The one interface behind which the two profiles differ. Each call takes many tracks."""

from collections.abc import Sequence
from typing import Protocol

from ..calibration.correction import Correction
from ..outcome import Outcome
from ..sensing.ray import Ray
from ..sets.matrices import Array, Vector
from ..settings.settings import Settings
from .estimate import Estimate
from .track import Track

# An estimate's time, state, covariance, scale and bias_covariance.
Report = tuple[float, Vector, Vector, float, Vector]


class Profile(Protocol):
    """A track that is not yet `started` starts from its first input. The profile marks it so."""

    def configure(self, settings: Settings) -> None: ...

    def start(self, track: Track, time: float, center: Array, covariance: Array) -> None:
        """Start from a prior."""

    def forget_peer(self, slot: int) -> None:
        """This slot now belongs to another peer."""

    def observe(self, tracks: Sequence[Track], rays: Sequence[Ray]) -> list[Outcome]:
        """Fuse checked rays, each track's in their order."""

    def hear(
        self, tracks: Sequence[Track], estimates: Sequence[Estimate], now: float
    ) -> list[Outcome]:
        """Check and fuse estimates. No pair of track and peer comes twice, nor a new track."""

    def report(self, tracks: Sequence[Track], time: float | None) -> list[Report]:
        """Return the estimates for `time`, or for the time of each track's last input."""

    def doubts(self) -> list[str]:
        """Return the warnings that only this profile can work out."""

    def learnt(self) -> dict[str, float]:
        """Return the settings that it has learnt better values for."""

    def corrections(self) -> list[Correction]: ...
