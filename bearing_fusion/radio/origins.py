"""Finds robots whose geo.origin differs, and tells which is the odd one."""

from functools import lru_cache
from math import hypot

from ..outcome import Reason, Refusal
from ..sensing.poses.globe import Globe
from ..sets.matrices import Vector
from ..settings.settings import Settings

# One place that is written to six decimals of a degree, and to more, is within this.
_SAME = 0.1  # m
# A smaller shift may be within the errors of the fixes, and the peer is still worth hearing.
_USELESS = 10.0  # m


class Origins:
    """A robot without an origin is compared with none. Times are steady seconds."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        # By peer: its origin, and when that was last heard.
        self._heard: dict[str, tuple[Vector, float]] = {}

    def note(self, peer: str, origin: Vector, now: float) -> None:
        settings = self._settings
        if not (origin and settings.geo_origin):
            self._heard.pop(peer, None)
        elif peer in self._heard or len(self._heard) < settings.network_max_peers:
            self._heard[peer] = origin, now

    def require_ours(self, peer: str) -> None:
        """Raise Refusal for a peer in another frame. Only with gps does the origin set it."""
        if peer in self._heard and self._settings.pose_source == "gps":
            gap = self._gap(self._settings.geo_origin, self._heard[peer][0])
            if gap > _USELESS:
                cause = f"the geo.origin of '{peer[:80]}' is {gap:,.0f} m from ours"
                raise Refusal(Reason.OTHER_ORIGIN, cause)

    def warnings(self, now: float, timeout: float) -> list[str]:
        """Peers that have been silent for `timeout` (s) are forgotten."""
        ours = self._settings.geo_origin
        self._heard = {name: at for name, at in self._heard.items() if now - at[1] <= timeout}
        theirs = {name: origin for name, (origin, _) in sorted(self._heard.items())}
        odd = [name for name, origin in theirs.items() if self._gap(ours, origin) > _SAME]
        if not odd:
            return []
        camps = ([n for n in odd if self._gap(theirs[name], theirs[n]) <= _SAME] for name in odd)
        camp, allies = max(camps, key=len), len(theirs) - len(odd)
        other = theirs[camp[0]]
        apart = f"{self._gap(ours, other):,.1f} m"
        if len(camp) > allies + 1:
            text = (
                f"this robot's is {apart} from that of {_listed(camp)}; set ours to {list(other)}"
            )
        elif len(camp) < allies + 1:
            text = (
                f"that of {_listed(camp)} is {apart} from the one that {allies + 1} robots share; "
                f"set it to {list(ours)} on {_listed(odd)}"
            )
        else:
            text = (
                f"ours is {list(ours)}, and that of {_listed(camp)} is {list(other)}, {apart} "
                "away; give all robots the same"
            )
        return [f"other geo.origin: {text}"]

    def _gap(self, first: Vector, second: Vector) -> float:
        return 0.0 if first == second else _distance(first, second, self._settings.dimension)


@lru_cache(maxsize=256)
def _distance(first: Vector, second: Vector, dimension: int) -> float:
    """In the plane, heights do not matter."""
    second = (*second[:2], (first if dimension == 2 else second)[2])
    return hypot(*Globe(first).to_world(second))


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - 3} more" if len(names) > 3 else ""
    return ", ".join(f"'{name[:80]}'" for name in names[:3]) + more
