"""What an estimator cannot know, in words."""

from .estimate import Estimate
from .track import Track

# An ellipse this many times longer than wide, after this many bearings, lacks a second viewpoint.
_NEEDLE = 10.0
_ENOUGH_BEARINGS = 20


def track_warnings(track: Track, estimate: Estimate, since: float) -> list[str]:
    warnings = []
    axes = estimate.ellipsoid().semi_axes
    if estimate.bearings >= _ENOUGH_BEARINGS and axes[0] > _NEEDLE * axes[-1]:
        warnings.append(
            f"poor geometry: '{estimate.target_id}' is seen along one line only, so its range is "
            "uncertain; move across the line of sight, or add a robot to the side"
        )
    if opposed := [n for n, o in track.opinions.by_name.items() if o.opposed and o.heard >= since]:
        warnings.append(
            f"peer disagrees: {', '.join(sorted(opposed)[:5])} places a target elsewhere; "
            "check its pose and mount, and ours"
        )
    return warnings
