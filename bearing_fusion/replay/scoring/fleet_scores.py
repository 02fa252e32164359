"""Scores a replay whose ids are the fleet's own."""

from collections.abc import Mapping, Sequence

from ...association.constants import INSTANT
from ...estimation.estimate import Estimate
from ...settings.schema import InputError
from ...settings.settings import Settings
from ..tracking_scores import Sample, TrackingScores, samples_of, score_tracking
from .truth import Truth


def score_fleet(
    truth: Truth,
    samples: Mapping[str, Sequence[Sample]],
    last: Sequence[Estimate],
    fleet: Mapping[str, Settings],
    span: tuple[float, float],
) -> dict[str, TrackingScores]:
    """Score each robot over the log's `span`, or, by a truth without times, its `last` tracks."""
    true = list(samples_of(truth.paths))
    if truth.timed:
        true = [each for each in true if span[0] - INSTANT <= each[0] <= span[1] + INSTANT]
        if not true:
            raise InputError(
                "the truth has no row within the log's times; check the clock and unit"
            )
    else:
        samples = {
            robot: [
                (0.0, e.target_id, e.state[0], e.state[1]) for e in last if e.source_id == robot
            ]
            for robot in fleet
        }
    return {
        robot: score_tracking(true, samples.get(robot, ()), max_gap=1.5 / settings.publish_rate)
        for robot, settings in fleet.items()
    }
