"""How well tracks with ids of their own follow the true targets, on the ground plane.

MOTA is from Bernardin and Stiefelhagen (2008) and IDF1 from Ristani et al. (2016). The matching
and counting are those of the `motmetrics` library.
"""

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..sets.matrices import Array
from ..settings.schema import InputError

# Time, id, x and y.
Sample = tuple[float, str, float, float]
_Frame = dict[str, Array]
_SAME_TIME = 1e-3  # s


class TrackingScores(NamedTuple):
    """MOTA and IDF1 are percentages. `rms_error` (m) is over the matches, None without any."""

    mota: float
    idf1: float
    id_switches: int
    false_positives: int
    misses: int
    rms_error: float | None


def scoring_library() -> Any:
    """Return motmetrics, or raise InputError. Call it before a long run that needs it."""
    try:
        import motmetrics
    except ImportError:
        raise InputError(
            "MOTA and IDF1 need the motmetrics library: pip install motmetrics"
        ) from None
    return motmetrics


def samples_of(paths: Mapping[str, Array]) -> Iterator[Sample]:
    """Yield the samples of `Truth.paths`."""
    for target, path in paths.items():
        for time, x, y in path[:, :3].tolist():
            yield time, target, x, y


def score_tracking(
    truth: Iterable[Sample], tracks: Iterable[Sample], gate: float = 1.0, max_gap: float = 0.25
) -> TrackingScores:
    """Score one robot's tracks at each time of the truth. A match is within `gate` (m).

    `tracks` has every track at each time of reporting. Between two such times that are at most
    `max_gap` (s) apart, the tracks in both are interpolated.
    """
    motmetrics = scoring_library()
    true_frames, reports = frames_of(truth), frames_of(tracks)
    if not true_frames:
        raise InputError("the truth has no rows to score against")
    times = list(reports)
    # The library stores ids as numbers.
    numbers: dict[str, int] = {}
    accumulator = motmetrics.MOTAccumulator()
    for index, (time, targets) in enumerate(true_frames.items()):
        held = reported_at(time, reports, times, max_gap)
        true, found = (np.reshape(list(frame.values()), (-1, 2)) for frame in (targets, held))
        apart = np.linalg.norm(true[:, None] - found, axis=2)
        apart[apart > gate] = np.nan
        ids = ([numbers.setdefault(name, len(numbers)) for name in f] for f in (targets, held))
        accumulator.update(*ids, apart, frameid=index)
    names = ("mota", "idf1", "num_switches", "num_false_positives", "num_misses")
    found = motmetrics.metrics.create().compute(accumulator, metrics=names, return_dataframe=False)
    mota, idf1, *counts = (float(found[name]) for name in names)
    switches, false_positives, misses = map(int, counts)
    errors = accumulator.mot_events.query("Type in ('MATCH', 'SWITCH')")["D"].to_numpy(float)
    rms = float(np.sqrt(errors @ errors / len(errors))) if len(errors) else None
    return TrackingScores(100.0 * mota, 100.0 * idf1, switches, false_positives, misses, rms)


def frames_of(samples: Iterable[Sample]) -> dict[float, _Frame]:
    """Return the positions at each time, in time order. Of two for one id, the later counts."""
    frames: dict[float, _Frame] = {}
    for time, name, x, y in samples:
        frames.setdefault(time, {})[name] = np.array((x, y))
    return {time: frames[time] for time in sorted(frames)}


def reported_at(
    time: float, reports: Mapping[float, _Frame], times: list[float], max_gap: float
) -> _Frame:
    later = bisect_left(times, time)
    around = times[max(later - 1, 0) : later + 1]
    if close := [other for other in around if abs(other - time) <= _SAME_TIME]:
        return reports[min(close, key=lambda other: abs(other - time))]
    # The slack is the rounding of times that count from 1970.
    if len(around) < 2 or around[1] - around[0] > max_gap + 1e-6:
        return {}
    share = (time - around[0]) / (around[1] - around[0])
    before, after = reports[around[0]], reports[around[1]]
    return {name: at + share * (after[name] - at) for name, at in before.items() if name in after}
