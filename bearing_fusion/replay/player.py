"""Plays a log through one estimator for each robot."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ..estimation.estimate import Estimate
from ..estimation.estimator import Estimator
from ..outcome import Outcome, Reason, Status
from ..settings.files import parse_yaml
from ..settings.parameter_file import ParameterFile, checked_values
from ..settings.schema import InputError
from ..settings.settings import SPECS, Settings
from ..sim.network import Network
from .log import Row


class FleetSettings:
    """Gives a robot its section of a parameter file, with `KEY=VALUE` overrides on top."""

    def __init__(self, params: Path | None = None, overrides: Iterable[str] = ()) -> None:
        self._file = ParameterFile(params) if params else None
        given: dict[str, Any] = {}
        for override in overrides:
            key, separator, text = override.partition("=")
            if not separator:
                raise InputError(f"--set {override}: write it as KEY=VALUE")
            given[key.strip(" :")] = parse_yaml(text, f"--set {key}") if text else ""
        self._overrides = checked_values(given, SPECS, "--set")

    def __call__(self, robot: str) -> Settings:
        if self._file is None:
            return Settings.from_mapping(self._overrides)
        names, origin = (f"/{robot}/estimator", "/estimator"), str(self._file.path)
        if complaint := self._file.complaint(*names):
            raise InputError(complaint)
        values = checked_values(self._file.values_for(*names), SPECS, origin)
        try:
            return Settings.from_mapping({**values, **self._overrides})
        except InputError as error:
            raise InputError(f"{origin}: {error}") from None


@dataclass
class Replay:
    """The last estimate of each (robot, target), and what happened to the bearings."""

    estimates: dict[tuple[str, str], Estimate] = field(default_factory=dict)
    counts: Counter[tuple[Status, Reason]] = field(default_factory=Counter)
    refusals: dict[Reason, Outcome] = field(default_factory=dict)


def replay(
    rows: Sequence[Row],
    settings_of: Callable[[str], Settings],
    on_estimate: Callable[[Estimate], None] | None = None,
    kind: type[Estimator] = Estimator,
) -> Replay:
    """Exchange estimates at `publish_rate` in log time, and once more after the last row.

    `on_estimate` gets each estimate that differs from the one before it.
    """
    rows = sorted(rows)
    robots = sorted({row.robot for row in rows})
    estimators = {robot: kind(settings_of(robot), robot) for robot in robots}
    hears = {
        robot: [p for p in estimator.settings.peers or robots if p != robot and p in estimators]
        for robot, estimator in estimators.items()
    }
    result = Replay()

    def note(estimate: Estimate) -> None:
        before = result.estimates.get(estimate[:2])
        result.estimates[estimate.source_id, estimate.target_id] = estimate
        if on_estimate and (before is None or before[4:6] != estimate[4:6]):
            on_estimate(estimate)

    network = Network(estimators, hears, start=rows[0].time, on_send=note)
    for row in tqdm(rows, "replaying", unit="row", leave=False, mininterval=0.5):
        time, robot, target, position, azimuth, elevation, std, position_std = row
        network.run_before(time)
        outcome = estimators[robot].add_bearing(
            time, position, azimuth, elevation, target=target, std=std, position_std=position_std
        )
        result.counts[outcome.status, outcome.reason] += 1
        if outcome.status is Status.REFUSED:
            result.refusals[outcome.reason] = outcome
    end = rows[-1].time
    network.run_through(end)
    network.flush(end)
    for estimator in estimators.values():
        for estimate in estimator.estimates(end):
            note(estimate)
    result.estimates = dict(sorted(result.estimates.items()))
    return result
