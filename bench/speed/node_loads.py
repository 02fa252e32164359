"""What the node benchmark sends, encoded beforehand so that sending disturbs the node little."""

from collections.abc import Iterator
from itertools import product
from math import atan2
from time import process_time
from typing import Any, NamedTuple

import numpy as np
from geometry_msgs.msg import Vector3
from rclpy.serialization import serialize_message
from std_msgs.msg import Header

from bearing_fusion import Estimate, Estimator, Ray, Settings
from bearing_fusion.msg import Bearing, BearingArray, BearingVector, EllipseEstimate, EstimateBatch
from bearing_fusion.ros.batch_conversion import fill_batch
from bearing_fusion.ros.conversion import fill_estimate

from .crowd_log import RATE, ROBOTS, SETTINGS, crowd_rows

# CPU is counted after the first part, in which tracks start and peers choose their routes.
WARM_UP, SECONDS = 2.0, 5.0
_TARGETS = 50
# A detector does not take the same time for each frame.
_JITTER = 0.01  # s
_STATIC_PEERS = 10


class Send(NamedTuple):
    """Times are seconds from the start. `targets` are those that it has bearings of."""

    due: float
    stamp: float
    topic: str
    kind: type
    data: bytes
    targets: tuple[str, ...] = ()


class Load(NamedTuple):
    """In each period the node is to publish `copies` messages like `output`."""

    settings: dict[str, Any]
    sends: list[Send]
    output: Any
    copies: int = 1


class Crowd:
    """Six robots' exchange, worked out with the library. The node then plays the first one."""

    def __init__(self) -> None:
        steps, settings = round((WARM_UP + SECONDS) * RATE), Settings.from_mapping(SETTINGS)
        robots = [Estimator(settings, f"robot{index}", instance=1) for index in range(ROBOTS)]
        rows = crowd_rows(_TARGETS, steps).reshape(steps, ROBOTS, _TARGETS, -1).tolist()
        self._rays: list[list[Ray]] = []
        self._said: list[list[list[Estimate]]] = []
        costs, heard = [], [[] for _ in robots]
        for step, seen in enumerate(rows):
            now, said = step / RATE, []
            for index, robot in enumerate(robots):
                rays = [Ray(now, r[3:6], *r[6:], target=f"t{r[2]:.0f}") for r in seen[index]]
                others = [each for sent in heard[:index] + heard[index + 1 :] for each in sent]
                start = process_time()
                robot.add_bearings(rays)
                robot.add_peers(others, now)
                said.append(robot.broadcast(now))
                if index == 0:
                    costs.append(process_time() - start)
                    self._rays.append(rays)
            self._said.append(heard := said)
        # The CPU time (s) of the first robot's estimator, for one period.
        self.estimator_cost = float(np.mean(costs[round(WARM_UP * RATE) :]))

    def load(self, *, one_array: bool, batched: bool) -> Load:
        sends, random = [], np.random.default_rng(0)
        for step, (rays, said) in enumerate(zip(self._rays, self._said, strict=True)):
            now = step / RATE
            sends += _bearings(rays, now + random.uniform(0.0, _JITTER), one_array)
            for index in range(1, ROBOTS):
                due, topic = now + index / ROBOTS / RATE, f"/robot{index}/estimate"
                if batched:
                    sends.append(_send(due, now, f"{topic}_batch", _batch(said[index], step)))
                else:
                    sends += (_send(due, now, topic, _single(each)) for each in said[index])
        settings, own = {**SETTINGS, "pose.position": list(rays[0].position)}, said[0]
        output = (_batch(own, 0), 1) if batched else (_single(own[0]), len(own))
        return Load(settings, sorted(sends, key=lambda send: send.due), *output)


def static_load(bearing_rate: int, peer_rate: int, *, peers_change: bool = True) -> Load:
    """One static target in 2D, and peers that send single estimates."""
    random, seconds, sends = np.random.default_rng(0), round(WARM_UP + SECONDS), []
    for turn in range(seconds * bearing_rate):
        azimuth, due = atan2(-12.0, 10.0) + random.normal(0.0, 0.035), turn / bearing_rate
        message = Bearing(header=Header(frame_id="base_link"), azimuth=azimuth)
        sends.append(_send(due, due, "/robot0/bearing", message, "target"))
    for turn, peer in product(range(seconds * peer_rate), range(_STATIC_PEERS)):
        # As tight as the node's own estimate, so that each one is really fused.
        count, due = 1 + turn * peers_change, (turn + peer / _STATIC_PEERS) / peer_rate
        variance = 0.03 / count
        center = tuple(random.normal((10.0, -12.0), 0.3 * variance**0.5 * peers_change))
        values = center, (variance, 0.0, 0.0, variance), 13.8
        estimate = Estimate(f"peer{peer}", "target", 0.0, 2, *values, bearings=count, instance=1)
        sends.append(_send(due, due, f"/peer{peer}/estimate", _single(estimate)))
    return Load({}, sorted(sends, key=lambda send: send.due), _single(estimate))


def _bearings(rays: list[Ray], due: float, one_array: bool) -> Iterator[Send]:
    header, stamp = Header(frame_id="map"), rays[0].time
    if one_array:
        vectors = (Vector3(**dict(zip("xyz", ray.direction(), strict=True))) for ray in rays)
        names = [ray.target for ray in rays]
        seen = [
            BearingVector(direction=v, target_id=n) for v, n in zip(vectors, names, strict=True)
        ]
        yield _send(
            due, stamp, "/robot0/bearings", BearingArray(header=header, bearings=seen), *names
        )
        return
    for ray in rays:
        angles = {"azimuth": ray.azimuth, "elevation": ray.elevation}
        message = Bearing(header=header, target_id=ray.target, **angles)
        yield _send(due, stamp, "/robot0/bearing", message, ray.target)


def _single(estimate: Estimate) -> EllipseEstimate:
    return fill_estimate(EllipseEstimate(header=Header(frame_id="map")), estimate)


def _batch(estimates: list[Estimate], sequence: int) -> EstimateBatch:
    sender = {"source_id": estimates[0].source_id, "instance": 1, "dimension": 3}
    message = EstimateBatch(header=Header(frame_id="map"), sequence=sequence, **sender)
    return fill_batch(message, estimates)


def _send(due: float, stamp: float, topic: str, message: Any, *targets: str) -> Send:
    return Send(due, stamp, topic, type(message), serialize_message(message), targets)
