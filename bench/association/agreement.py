"""Whether the robots give each true target the same id."""

from collections.abc import Iterable, Mapping

import numpy as np
from scipy.spatial.distance import cdist

from bearing_fusion.association.matching.pairing import best_pairs
from bearing_fusion.replay.tracking_scores import Sample, frames_of, reported_at

GATE = 1.0  # m


def agreement(
    truth: Iterable[Sample], fleet: Mapping[str, Iterable[Sample]]
) -> dict[float, tuple[int, int]]:
    """Return for each time of the truth: how many targets have one id, of those on two robots."""
    reports = [frames_of(samples) for samples in fleet.values()]
    times = [list(each) for each in reports]
    counts = {}
    for time, targets in frames_of(truth).items():
        ids = [[] for _ in targets]
        for own, when in zip(reports, times, strict=True):
            if held := reported_at(time, own, when, 0.25):
                apart = cdist(list(targets.values()), list(held.values()))
                for target, track in zip(*best_pairs(GATE**2 - apart**2), strict=True):
                    ids[target].append(list(held)[track])
        shared = [names for names in ids if len(names) > 1]
        counts[time] = sum(len(set(names)) == 1 for names in shared), len(shared)
    return counts


def share(counts: Iterable[tuple[int, int]]) -> float:
    same, total = np.sum(list(counts), axis=0)
    return 100.0 * same / total
