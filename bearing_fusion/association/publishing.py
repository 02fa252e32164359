"""What a Tracker says of its tracks: estimates for users, and facts for its peers."""

from math import asin, atan2

import numpy as np

from ..estimation.constants import CHI_SQUARE_999
from ..estimation.estimate import Estimate
from ..sensing.ray import Ray
from ..sets.matrices import Array
from ..sets.stacks import symmetric
from .matching.matcher import Matcher
from .matching.tracks import Tracks
from .report import Body, Facts


def estimates_of(
    matcher: Matcher, shown: Array, now: float, source_id: str, instance: int
) -> list[Estimate]:
    tracks, moving = matcher.tracks.take(shown), matcher.model.kinematic
    if not len(tracks):
        return []
    matcher.predict(tracks, now - matcher.time)
    lasting = symmetric(matcher.lasting(tracks))
    total = symmetric(tracks.covariance[:, moving[:, None], moving]) + lasting
    states, totals, biases = (
        map(tuple, each.reshape(len(tracks), -1).tolist())
        for each in (tracks.state[:, moving], total, lasting)
    )
    ages, scale = np.maximum(now - tracks.seen, 0.0).tolist(), CHI_SQUARE_999[len(moving)]
    columns = zip(tracks.name, states, totals, biases, ages, tracks.bearings.tolist(), strict=True)
    size = matcher.size
    return [
        Estimate(source_id, name, now, size, state, total, scale, bias, age, count, 0, instance)
        for name, state, total, bias, age, count in columns
    ]


def facts_of(matcher: Matcher, shown: Array, now: float) -> Facts:
    tracks, moving = matcher.tracks.take(shown), matcher.model.kinematic
    covariances, sizes = matcher.uncertainty(tracks), None
    if matcher.model.bodies.sized:
        stds = np.sqrt(np.abs(covariances[:, (3, 4), (3, 4)]))
        sizes = np.column_stack((_sizes(matcher, tracks), stds))
    return Facts(
        matcher.time if len(tracks) else now,
        tracks.name.tolist(),
        tracks.class_id.tolist(),
        tracks.born,
        tracks.claimed,
        tracks.seen,
        matcher.vouched(now)[shown],
        tracks.state[:, moving],
        symmetric(covariances[:, moving[:, None], moving]),
        tracks.probabilities(),
        sizes,
    )


def bodies_of(matcher: Matcher) -> dict[str, Body]:
    tracks = matcher.tracks
    columns = tracks.class_id, tracks.probabilities().tolist(), *_sizes(matcher, tracks).T.tolist()
    return {name: body for name, body in zip(tracks.name, map(Body, *columns), strict=True) if name}


def last_ray_of(matcher: Matcher, target: str) -> Ray | None:
    tracks, size = matcher.tracks, matcher.size
    for time, *values in tracks.last_ray[(tracks.name == target) & (tracks.bearings > 0)].tolist():
        x, y, z = (*values[size:], 0.0)[:3]
        return Ray(
            time, tuple(values[:size]), atan2(y, x), asin(max(min(z, 1.0), -1.0)), target=target
        )
    return None


def _sizes(matcher: Matcher, tracks: Tracks) -> Array:
    """Return the heights and widths, or zeros."""
    if not matcher.model.bodies.sized:
        return np.zeros((len(tracks), 2))
    return np.maximum(tracks.state[:, 3:5], 0.0)
