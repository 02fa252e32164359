"""What an estimator cannot know, in words. Each warning is a headline, a colon and a text."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ..settings.settings import Settings
from .constants import DISPUTES, MOSTLY_MISSING, NEEDLE
from .estimate import Estimate
from .track import Track


def track_warnings(
    tracks: Sequence[Track], estimates: Sequence[Estimate], now: float, settings: Settings
) -> list[str]:
    """Return the warnings that follow from the ellipses and the peers, in either profile."""
    if not tracks:
        return []
    size, states = settings.dimension, len(estimates[0].state)
    covariances = np.reshape([each.covariance for each in estimates], (-1, states, states))
    variances = np.linalg.eigvalsh(covariances[:, :size, :size])
    needles = (variances[:, -1] > NEEDLE**2 * variances[:, 0]).tolist()
    # A range gives a long ellipse, which is sound. A robot that only listens knows it by its size.
    short = (
        variances[:, -1] < (settings.sensor_range_std * settings.sensor_max_range) ** 2
    ).tolist()
    warnings, since = [], now - settings.network_timeout
    for track, needle, ranged in zip(tracks, needles, short, strict=True):
        if needle and not (track.last_ray.range if track.last_ray else ranged):
            warnings.append(poor_geometry(track))
        if track.missing > MOSTLY_MISSING:
            warnings.append(noisy(track, f"miss the estimate {track.missing:.0%} of the time"))
        heard = track.heard.items()
        if names := [n for n, h in heard if h.disputes >= DISPUTES and h.arrival >= since]:
            warnings.append(
                f"peer disagrees: {', '.join(sorted(names)[:5])} places '{track.target}' "
                "elsewhere; check the poses and mounts"
            )
    return warnings


def poor_geometry(track: Track) -> str:
    return (
        f"poor geometry: '{track.target}' is seen along one line only, so its range is uncertain; "
        "move across the line of sight, or add a robot to the side"
    )


def noisy(track: Track, symptom: str) -> str:
    return (
        f"residuals far above the configured noise: bearings of '{track.target}' {symptom}; "
        "check sensor.bearing_std, the mount and motion.model"
    )


def one_of_each(warnings: Sequence[str]) -> list[str]:
    """Keep the first warning under each headline, with a count of the others."""
    warnings = list(dict.fromkeys(warnings))
    headlines = [warning.partition(":")[0] for warning in warnings]
    return [
        warnings[headlines.index(headline)] + (f" (and {count - 1} more)" if count > 1 else "")
        for headline, count in Counter(headlines).items()
    ]
