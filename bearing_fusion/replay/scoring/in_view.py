"""Scores tracks on the ground against targets that come into view and leave it."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from ...estimation.constants import CHI_SQUARE_95
from ...estimation.estimate import Estimate
from ...sets.matrices import Array
from ...sim.recording import Recording
from ..tracking_scores import Sample, reported_at

GATE = 1.0  # m
# A target counts from this long after it came into view. After so long out of view it is a new one.
_GRACE, _FORGOTTEN = 0.5, 2.0  # s
_LONGEST_GAP = 0.25  # s


class Comparison(NamedTuple):
    """`truth` and `tracks` are the samples that count, for `score_tracking`.

    Each match has its error (m), whether the 95% ellipse seen from above holds the truth, and that
    ellipse's longer semi-axis (m).
    """

    truth: list[Sample]
    tracks: list[Sample]
    errors: Array
    inside: Array
    semi_axes: Array


def compare(
    times: Array,
    targets: Mapping[str, Array],
    shown: Array,
    estimates: Iterable[Estimate],
    max_gap: float = _LONGEST_GAP,
) -> Comparison:
    """Compare one robot's estimates with the truth. `shown` is by time, then by target.

    A track on a target that does not count is neither right nor wrong. A target that comes back
    may have a new id or its old one, so a track that follows it across visits is renamed with it.
    """
    reports: dict[float, dict[str, Array]] = {}
    for each in estimates:
        spread, size = each.covariance, len(each.state)
        values = (*each.state[:2], spread[0], spread[1], spread[size], spread[size + 1])
        reports.setdefault(each.time, {})[each.target_id] = np.array(values)
    moments, names = sorted(reports), list(targets)
    places = np.stack(list(targets.values()), axis=1)[..., :2]
    visits = _visits(times, shown)
    truth: list[Sample] = []
    tracks: list[Sample] = []
    matches = []
    followed: dict[str, tuple[int, int]] = {}
    renamed: Counter[str] = Counter()
    for time, true, visit in zip(times.tolist(), places, visits, strict=True):
        held = reported_at(time, reports, moments, max_gap)
        found = np.reshape(list(held.values()), (-1, 6))
        apart = np.linalg.norm(true[:, None] - found[:, :2], axis=2)
        # The targets that count have the first claim to a track.
        gain = (apart <= GATE) * (10.0 * GATE * (1 + (visit[:, None] > 0)) - apart)
        ids = list(held)
        for target, track in zip(*linear_sum_assignment(gain, maximize=True), strict=True):
            if gain[target, track] and visit[target]:
                before = followed.get(ids[track], (-1, 0))
                renamed[ids[track]] += int(before[0] == target and before[1] != visit[target])
                followed[ids[track]] = (target, visit[target])
                matches.append(np.append(true[target] - found[track, :2], found[track, 2:]))
            elif gain[target, track]:
                del held[ids[track]]
        truth += [
            (time, f"{n}/{v}", x, y) for n, v, (x, y) in zip(names, visit, true, strict=True) if v
        ]
        tracks += [(time, f"{n}/{renamed[n]}", at[0], at[1]) for n, at in held.items()]
    table = np.reshape(matches, (-1, 6))
    misses, shapes = table[:, :2, None], CHI_SQUARE_95[2] * table[:, 2:].reshape(-1, 2, 2)
    inside = (misses * np.linalg.solve(shapes, misses)).sum(axis=(1, 2)) <= 1.0
    semi_axes = np.sqrt(np.linalg.eigvalsh(shapes)[:, 1])
    return Comparison(truth, tracks, np.linalg.norm(table[:, :2], axis=1), inside, semi_axes)


def compare_recording(recording: Recording) -> dict[str, Comparison]:
    world = recording.world
    return {
        robot: compare(
            world.times,
            world.targets,
            world.shown,
            (each for each in recording.estimates if each.source_id == robot),
            max(_LONGEST_GAP, 1.5 / settings.publish_rate),
        )
        for robot, settings in world.settings.items()
    }


def _visits(times: Array, shown: Array) -> Array:
    """Return for each time and target the number of its visit, or 0 where it does not count."""
    visits = np.zeros(shown.shape, dtype=int)
    for target, column in enumerate(shown.T):
        seen = times[column]
        new = np.diff(seen, prepend=-np.inf) > _FORGOTTEN
        number = np.cumsum(new)
        visits[column, target] = number * (seen - seen[new][number - 1] >= _GRACE - 1e-9)
    return visits
