"""The simulated-target node: it publishes a scenario's poses, bearings, boxes and true targets."""

from collections.abc import Callable, Iterable, Mapping
from math import atan2, hypot, inf
from typing import Any

from geometry_msgs.msg import PoseStamped, Quaternion, Vector3
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from std_msgs.msg import Empty, Header, UInt32
from visualization_msgs.msg import MarkerArray

from bearing_fusion.msg import Bearing, BearingArray, BearingVector

from ...sensing.poses.pose import Pose, from_roll_pitch_yaw, rotate
from ...sensing.ray import unit_vector
from ...sets.matrices import Array, Vector
from ...settings.schema import InputError, Spec
from ...sim.scenario import load_scenario
from ...sim.world import SimulatedRay, World
from ..arguments import NodeArguments
from ..conversion import point_message, time_message
from ..markers import marker_size, truth_markers
from ..parameters import declare, given_values
from ..qos import qos
from .bad_links import BadLinks
from .cameras import RESOLUTION, Cameras
from .odometry_truth import OdometryTruth
from .readiness import Readiness
from .receivers import Receivers

SPECS = {
    "scenario": Spec(str, "A scenario file, or the name of a shipped one."),
    "seed": Spec(int, "The seed of the noise.", low=0, high=2**32),
    "from_odometry": Spec(bool, "Take true poses from /<name>/odom, and run without end."),
    "paused": Spec(bool, "Do not start before a message has come on ~/start."),
}
_DEFAULTS = {"scenario": "two_agents", "seed": 0, "from_odometry": False, "paused": False}
_REDRAW = 0.05  # s


class SimulatorNode(Node):
    def __init__(self, arguments: NodeArguments | None = None, **options: Any) -> None:
        super().__init__(
            "simulated_target", automatically_declare_parameters_from_overrides=True, **options
        )
        values = {**_DEFAULTS, **given_values(self, arguments or NodeArguments(), SPECS)[0]}
        declare(self, SPECS, values)
        self._scenario = scenario = load_scenario(values["scenario"])
        self._world = World(scenario, values["seed"])
        # Odometry gives each bearing a stamp of its own.
        self._in_arrays = scenario.by_geometry and not values["from_odometry"]
        topic = (BearingArray, "bearings") if self._in_arrays else (Bearing, "bearing")
        self._bearings = self._robot_publishers(*topic, self._world.sensors)
        self._cameras = Cameras(self, self._world, self._publish_stated_pose)
        self._poses: dict[str, Any] = {}
        self._publish_pose: Callable[[str, int, float, Pose], None] = self._publish_true_pose
        self._odometry = None
        if values["from_odometry"]:
            if self._world.footage:
                raise InputError("from_odometry: gives bearings, and this scenario has cameras")
            self._odometry = OdometryTruth(self, self._world, self._warn)
        elif scenario.gps:
            self._publish_pose = Receivers(self, self._world, scenario.gps).publish
        else:
            self._poses = self._robot_publishers(PoseStamped, "pose", scenario.robots)
        if scenario.loss or scenario.delay:
            self._links = BadLinks(self, scenario, values["seed"])
        self._truth = self.create_publisher(PoseStamped, "true_target", qos(1, latched=True))
        self._progress = self.create_publisher(UInt32, "~/steps_done", qos(1, latched=True))
        self._markers = self.create_publisher(MarkerArray, "markers", qos(2))
        self._readiness = Readiness(
            self, scenario, self._bearings | self._cameras.boxes, self._warn
        )
        self._paused: bool = values["paused"]
        # Latched, so that a start that was sent before DDS had matched us still counts.
        self.create_subscription(Empty, "~/start", self._on_start, qos(1, latched=True))
        self._start: float | None = None
        self._step, self._drawn = 0, -inf
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        period = min(1.0 / scenario.rate, RESOLUTION if self._world.footage else 0.1)
        self.create_timer(period, self._on_timer, clock=steady)

    def _robot_publishers(self, kind: type, topic: str, names: Iterable[str]) -> dict[str, Any]:
        profile = qos(max(1000, 2 * len(self._world.targets)))
        return {name: self.create_publisher(kind, f"/{name}/{topic}", profile) for name in names}

    def _warn(self, text: str) -> None:
        self.get_logger().warning(text, throttle_duration_sec=5.0)

    def _on_start(self, _: Empty) -> None:
        self._paused = False

    def _on_timer(self) -> None:
        now = self.get_clock().now().nanoseconds * 1e-9
        if self._start is None:
            missing = [f"the estimator of {robot}" for robot in self._readiness.missing()]
            missing += ["a message on ~/start"] * self._paused
            if missing := missing + (self._odometry.silent() if self._odometry else []):
                self.get_logger().info(
                    f"waiting for {', '.join(missing)}", throttle_duration_sec=5.0
                )
                return
            self._start = now
            self.get_logger().info(f"running '{self._scenario.name}' with seed {self._world.seed}")
        if self._odometry:
            self._follow_odometry(self._odometry, now, self._start)
        else:
            self._play(now, self._start)

    def _play(self, now: float, start: float) -> None:
        world, steps = self._world, self._scenario.steps
        self._cameras.publish(start, now)
        while self._step < steps and start + world.times[self._step] <= now:
            step, stamp = self._step, start + float(world.times[self._step])
            poses = {}
            for robot in world.sensors:
                rotation = from_roll_pitch_yaw(0.0, 0.0, world.headings[robot][step])
                poses[robot] = Pose(tuple(world.positions[robot][step]), rotation)
                self._publish_pose(robot, step, stamp, poses[robot])
            for robot, rays in world.views(step).items():
                if self._in_arrays:
                    self._publish_view(stamp, poses[robot], robot, rays)
                else:
                    for measurement in rays:
                        self._publish_bearing(stamp, poses[robot], measurement)
            self._publish_truth(stamp, {name: path[step] for name, path in world.targets.items()})
            self._step += 1
            self._progress.publish(UInt32(data=self._step))
            if self._step == steps:
                self.get_logger().info(f"finished {steps} steps")
        self._draw(
            now, {name: path[max(self._step - 1, 0)] for name, path in world.targets.items()}
        )

    def _follow_odometry(self, odometry: OdometryTruth, now: float, start: float) -> None:
        # Steps count in the node's time, so a slow or paused simulator keeps the scenario's rate.
        step = round((now - start) * self._scenario.rate)
        if step != self._step:
            self._step = step
            for stamp, pose, measurement in odometry.measure():
                self._publish_bearing(stamp, pose, measurement)
            self._publish_truth(now, odometry.targets())
        self._draw(now, odometry.targets())

    def _publish_true_pose(self, robot: str, _: int, stamp: float, pose: Pose) -> None:
        self._publish_stated_pose(robot, stamp, pose)

    def _publish_stated_pose(self, robot: str, stamp: float, pose: Pose) -> None:
        self._poses[robot].publish(self._pose_message(stamp, pose))

    def _publish_view(self, stamp: float, pose: Pose, robot: str, rays: list[SimulatedRay]) -> None:
        seen = (_seen_from(pose, ray) for ray in rays)
        bearings = [BearingVector(direction=Vector3(x=x, y=y, z=z)) for x, y, z in seen]
        message = BearingArray(header=_sensor_header(robot, stamp), bearings=bearings)
        self._bearings[robot].publish(message)

    def _publish_bearing(self, stamp: float, pose: Pose, measurement: SimulatedRay) -> None:
        x, y, z = _seen_from(pose, measurement)
        message = Bearing(
            header=_sensor_header(measurement.robot, stamp),
            target_id=measurement.target,
            azimuth=atan2(y, x),
            elevation=atan2(z, hypot(x, y)),
        )
        self._bearings[measurement.robot].publish(message)

    def _publish_truth(self, stamp: float, targets: Mapping[str, Array]) -> None:
        if (position := targets.get(self._scenario.settings.primary_target)) is not None:
            self._truth.publish(self._pose_message(stamp, Pose(tuple(position))))

    def _draw(self, now: float, targets: Mapping[str, Array]) -> None:
        if abs(now - self._drawn) >= _REDRAW and self._markers.get_subscription_count():
            self._drawn = now
            size = marker_size(self._scenario.settings.sensor_max_range)
            self._markers.publish(truth_markers(self._header(now), targets, size))

    def _header(self, stamp: float) -> Header:
        return Header(stamp=time_message(stamp), frame_id=self._scenario.settings.world_frame)

    def _pose_message(self, stamp: float, pose: Pose) -> PoseStamped:
        message = PoseStamped(header=self._header(stamp))
        message.pose.position = point_message(pose.position)
        x, y, z, w = pose.rotation
        message.pose.orientation = Quaternion(x=x, y=y, z=z, w=w)
        return message


def _sensor_header(robot: str, stamp: float) -> Header:
    return Header(stamp=time_message(stamp), frame_id=f"{robot}/base_link")


def _seen_from(pose: Pose, ray: SimulatedRay) -> Vector:
    x, y, z, w = pose.rotation
    return rotate((-x, -y, -z, w), unit_vector(ray.azimuth, ray.elevation))
