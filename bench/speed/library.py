"""The cost of single calls and of periods through the public API, beside other libraries."""

import tracemalloc
from collections.abc import Callable
from functools import partial
from math import atan2, remainder, tau
from time import process_time
from timeit import timeit

import numpy as np
from filterpy.kalman import ExtendedKalmanFilter
from stonesoup.types.angle import Bearing
from stonesoup.types.detection import Detection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.prediction import GaussianStatePrediction
from stonesoup.updater.kalman import ExtendedKalmanUpdater

from bearing_fusion import Ellipsoid, Estimate, Estimator, Ray, Settings, fuse_cce, overlaps

from ..report import print_heading, print_row
from ..stone_soup import bearing_model, chernoff_updater, peer_detection

_CALLS, _REPEATS = 400, 7
_SENSORS, _TARGET, _STD = ((-15.0, 0.0), (8.0, 15.0)), (10.0, -12.0), 0.05
# Makes fresh inputs, and returns the work to be timed.
Job = Callable[[], Callable[[], object]]


def race(*jobs: Job) -> list[float]:
    """Return each job's mean CPU time (s). They take turns, so that noise falls on all alike."""
    times = np.zeros((_REPEATS, len(jobs)))
    for row in times:
        for column, job in enumerate(jobs):
            work = job()
            # timeit turns garbage collection off, so that no job pays for another's garbage.
            row[column] = timeit(work, timer=process_time, number=1)
    return times.mean(axis=0).tolist()


def planar_bearings(count: int = _CALLS) -> list[tuple[tuple[float, float], float]]:
    noise = np.random.default_rng(0).normal(0.0, _STD, count).tolist()
    sensors = (_SENSORS[index % 2] for index in range(count))
    return [
        (s, atan2(_TARGET[1] - s[1], _TARGET[0] - s[0]) + e)
        for s, e in zip(sensors, noise, strict=True)
    ]


def _our_bearings(profile: str) -> Callable[[], object]:
    settings = Settings(profile=profile, sensor_bearing_std=_STD, prior_center=_TARGET, prior_std=3)
    estimator, bearings = Estimator(settings), planar_bearings()
    return lambda: [estimator.add_bearing(0.0, sensor, angle) for sensor, angle in bearings]


def _stone_soup_bearings() -> Callable[[], object]:
    """Its inputs are built beforehand, so only `update` is timed."""
    updater, models = ExtendedKalmanUpdater(), {s: bearing_model(s, _STD, 2) for s in _SENSORS}
    hypotheses = [
        SingleHypothesis(
            GaussianStatePrediction(_TARGET, 9.0 * np.eye(2)),
            Detection([Bearing(angle)], measurement_model=models[sensor]),
        )
        for sensor, angle in planar_bearings()
    ]
    return lambda: [updater.update(hypothesis) for hypothesis in hypotheses]


def _filterpy_bearings() -> Callable[[], object]:
    ekf, bearings = ExtendedKalmanFilter(2, 1), planar_bearings()
    ekf.x, ekf.P, ekf.R = np.reshape(_TARGET, (2, 1)), 9.0 * np.eye(2), np.array([[_STD**2]])

    def jacobian(state: np.ndarray, sensor: tuple[float, float]) -> np.ndarray:
        x, y = state[0, 0] - sensor[0], state[1, 0] - sensor[1]
        return np.array([[-y / (x * x + y * y), x / (x * x + y * y)]])

    def expected(state: np.ndarray, sensor: tuple[float, float]) -> np.ndarray:
        return np.array([[atan2(state[1, 0] - sensor[1], state[0, 0] - sensor[0])]])

    def residual(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return np.array([[remainder(a[0] - b[0, 0], tau)]])

    update = partial(ekf.update, HJacobian=jacobian, Hx=expected, residual=residual)
    return lambda: [update(angle, args=(s,), hx_args=(s,)) for s, angle in bearings]


def _pairs(states: int) -> list[tuple[Ellipsoid, Ellipsoid]]:
    random, pairs = np.random.default_rng(0), []
    while len(pairs) < _CALLS:
        roots = random.normal(size=(2, states, states))
        a, b = (
            Ellipsoid(random.normal(0, 0.5, states), r @ r.T + 0.1 * np.eye(states)) for r in roots
        )
        pairs += [(a, b)] * overlaps(a, b)
    return pairs


def _our_fusion(pairs: list[tuple[Ellipsoid, Ellipsoid]]) -> Callable[[], object]:
    return lambda: [fuse_cce(a, b) for a, b in pairs]


def _chernoff(pairs: list[tuple[Ellipsoid, Ellipsoid]]) -> Callable[[], object]:
    updater = chernoff_updater(pairs[0][0].dimension)
    hypotheses = [
        SingleHypothesis(
            GaussianStatePrediction(a.center, a.shape), peer_detection(b.center, b.shape)
        )
        for a, b in pairs
    ]
    return lambda: [updater.update(hypothesis) for hypothesis in hypotheses]


def _our_periods() -> Callable[[], object]:
    """The peer's estimates are recorded beforehand, from a fleet of two."""
    settings, bearings, heard = Settings(sensor_bearing_std=_STD), planar_bearings(2 * _CALLS), []
    ours, theirs = Estimator(settings, "ours"), Estimator(settings, "theirs")

    def period(step: int) -> list[Estimate]:
        ours.add_bearing(step / 10, *bearings[2 * step])
        ours.add_peers(heard[step], step / 10)
        return ours.broadcast(step / 10)

    for step in range(_CALLS):
        theirs.add_bearing(step / 10, *bearings[2 * step + 1])
        heard.append(theirs.broadcast(step / 10))
        theirs.add_peers(period(step), step / 10)
    ours = Estimator(settings, "ours")
    return lambda: list(map(period, range(_CALLS)))


def report_updates() -> None:
    print_heading("Single calls", ("Measure", "Ours (µs)", "Peer", "Peer (µs)", "Times faster"))

    def row(name: str, ours: float, peer: str, theirs: float) -> None:
        print_row((name, 1e6 * ours / _CALLS, peer, 1e6 * theirs / _CALLS, theirs / ours))

    period, *updates = race(_our_periods, _stone_soup_bearings, partial(_chernoff, _pairs(2)))
    row("A period: one static target, bearing and peer", period, "Stone Soup, both", sum(updates))
    jobs = (partial(_our_bearings, profile) for profile in ("calibrated", "paper"))
    calibrated, paper, stone_soup, filterpy = race(*jobs, _stone_soup_bearings, _filterpy_bearings)
    row("2D bearing, calibrated", calibrated, "Stone Soup EKF", stone_soup)
    row("2D bearing, paper", paper, "FilterPy EKF", filterpy)
    for states in (2, 3, 4, 6):
        pairs = _pairs(states)
        ours, theirs = race(partial(_our_fusion, pairs), partial(_chernoff, pairs))
        row(f"CCE on {states} states", ours, "Stone Soup Chernoff", theirs)


def _round_trips(targets: int, peers: int, sensors: int, steps: int) -> Callable[[], object]:
    """Each period has each sensor's bearing of every target, and every peer's estimate of it."""
    estimator = Estimator(Settings(sensor_bearing_std=_STD, network_max_peers=peers))
    random, periods = np.random.default_rng(0), []
    names, bearings = [f"t{t}" for t in range(targets)], planar_bearings(steps * sensors)
    for step in range(steps):
        shape = (1.0 / (step + 1), 0.0, 0.0, 1.0 / (step + 1))
        heard = [
            Estimate(
                f"peer{p}",
                name,
                step,
                2,
                tuple(random.normal(_TARGET, 0.1).tolist()),
                shape,
                bearings=step + 1,
            )
            for name in names
            for p in range(peers)
        ]
        periods.append((step, bearings[step * sensors : (step + 1) * sensors], heard))

    def work() -> None:
        for step, seen, heard in periods:
            for index, (place, angle) in enumerate(seen):
                estimator.add_bearings(
                    Ray(step, place, angle, target=name, sensor=str(index)) for name in names
                )
            estimator.add_peers(heard, step)
            estimator.broadcast(step)

    return work


def _peak_bytes(work: Callable[[], object]) -> int:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def report_scaling() -> None:
    headings = ("Change", "Before (ms)", "After (ms)", "Times longer", "Times the memory")
    print_heading("Scaling, with static targets", headings)
    for name, *sizes in (
        ("10 to 100 targets, 2 peers", (10, 2, 1, 20), (100, 2, 1, 20)),
        ("100 to 1,000 targets, 2 peers", (100, 2, 1, 20), (1000, 2, 1, 20)),
        ("6 to 60 peers, 20 targets", (20, 6, 1, 20), (20, 60, 1, 20)),
        ("2 to 20 sensors, 5 targets", (5, 2, 2, 50), (5, 2, 20, 50)),
        ("100 to 1,000 periods, 5 targets", (5, 2, 1, 100), (5, 2, 1, 1000)),
    ):
        before, after = race(*(partial(_round_trips, *size) for size in sizes))
        small, large = (_peak_bytes(_round_trips(*size)) for size in sizes)
        print_row((name, 1e3 * before, 1e3 * after, after / before, large / small))
