"""What the estimator node publishes."""

from collections.abc import Callable
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.node import Node
from sensor_msgs.msg import NavSatFix
from std_msgs.msg import Header
from visualization_msgs.msg import MarkerArray

from bearing_fusion.msg import EllipseEstimate, EstimateBatch, TrackReport

from ...association.choice import Follower
from ...association.tracker import Tracker
from ...estimation.estimate import Estimate
from ...sensing.poses.globe import Globe
from ...settings.settings import DEFAULT_TARGET
from ..batch_conversion import fill_batch
from ..conversion import fill_estimate, fix_message, pose_message, time_message
from ..markers import TrackDrawing, marker_size
from ..qos import qos
from ..report_conversion import report_message
from .peer_topics import batch_topic


class Outputs:
    """`height` gives the robot's above the ellipsoid, if known. In 2D a target is put at it."""

    def __init__(self, node: Node, estimator: Follower, height: Callable[[], float | None]) -> None:
        self._estimator, self._height = estimator, height
        self._name = node.get_fully_qualified_name()
        depth = estimator.settings.qos_depth
        self._estimates = node.create_publisher(EllipseEstimate, "estimate", qos(depth))
        self.estimate_topic: str = self._estimates.topic_name
        self._batches = node.create_publisher(
            EstimateBatch, batch_topic(self.estimate_topic), qos(depth)
        )
        if isinstance(estimator, Tracker):
            self._reports = node.create_publisher(TrackReport, "track_report", qos(10))
        self._pose = node.create_publisher(PoseWithCovarianceStamped, "estimate_pose", qos(10))
        self._fix: Any = None
        if origin := estimator.settings.geo_origin:
            self._globe = Globe(origin)
            self._fix = node.create_publisher(NavSatFix, "estimate_fix", qos(10))
        self.drawing = TrackDrawing(estimator.source_id)
        self._markers = node.create_publisher(MarkerArray, "markers", qos(2))
        self._diagnostics = node.create_publisher(DiagnosticArray, "/diagnostics", qos(10))
        self._header = Header(frame_id=estimator.settings.world_frame)
        self._single = EllipseEstimate(header=self._header)
        self._batch = EstimateBatch(
            header=self._header,
            source_id=estimator.source_id,
            dimension=estimator.settings.dimension,
        )

    def publish_estimates(self, now: float) -> None:
        estimator, settings = self._estimator, self._estimator.settings
        self._header.stamp = time_message(now)
        estimates = estimator.broadcast(now)
        if isinstance(estimator, Tracker):
            self._reports.publish(report_message(estimator.report(now), settings.world_frame))
        if self._batches.get_subscription_count():
            self._publish_batches(estimates)
        if self._estimates.get_subscription_count():
            for estimate in estimates:
                self._estimates.publish(fill_estimate(self._single, estimate))
        pose_watched = self._pose.get_subscription_count()
        fix_watched = self._fix and self._fix.get_subscription_count()
        if (pose_watched or fix_watched) and (
            primary := estimator.estimate(settings.primary_target, now)
        ):
            if pose_watched:
                self._pose.publish(pose_message(primary, settings.world_frame))
            if fix_watched:
                fix = fix_message(primary, settings.world_frame, self._globe, self._height())
                self._fix.publish(fix)

    def _publish_batches(self, estimates: list[Estimate]) -> None:
        message, most = self._batch, self._estimator.settings.network_batch_limit
        message.instance = self._estimator.roster.instance
        for start in range(0, max(len(estimates), 1), most):
            message.sequence += 1
            self._batches.publish(fill_batch(message, estimates[start : start + most]))

    def warnings(self, now: float) -> list[str]:
        """A detector names targets by class, and then none has the default name."""
        estimator = self._estimator
        watched = any(each and each.get_subscription_count() for each in (self._pose, self._fix))
        if watched and estimator.settings.primary_target == DEFAULT_TARGET:
            names = estimator.targets(now)
            if names and DEFAULT_TARGET not in names:
                return [
                    f"no primary target: none is named '{DEFAULT_TARGET}', so estimate_pose and "
                    f"estimate_fix are silent; set primary_target, as to '{names[0][:80]}'"
                ]
        return []

    def publish_markers(self, now: float) -> None:
        if not self._markers.get_subscription_count():
            return
        estimator, settings = self._estimator, self._estimator.settings
        tracks = [(e, estimator.last_ray(e.target_id)) for e in estimator.estimates(now)]
        header = Header(stamp=time_message(now), frame_id=settings.world_frame)
        array = self.drawing.markers(header, tracks, marker_size(settings.sensor_max_range))
        if array.markers:
            self._markers.publish(array)

    def diagnostics_watched(self) -> bool:
        return bool(self._diagnostics.get_subscription_count())

    def publish_diagnostics(self, now: float, warnings: list[str], values: dict[str, str]) -> None:
        status = DiagnosticStatus(
            level=DiagnosticStatus.WARN if warnings else DiagnosticStatus.OK,
            name=f"{self._name.lstrip('/')}: bearing fusion",
            message=" | ".join(warnings) or "OK",
            hardware_id=self._estimator.source_id,
            values=[KeyValue(key=key, value=value) for key, value in values.items()],
        )
        header = Header(stamp=time_message(now))
        self._diagnostics.publish(DiagnosticArray(header=header, status=[status]))
