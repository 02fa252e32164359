"""What the estimator node publishes for other packages and for people, while they subscribe."""

from collections.abc import Iterator
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.node import Node
from sensor_msgs.msg import NavSatFix, PointCloud2
from std_msgs.msg import Header
from visualization_msgs.msg import MarkerArray

from ....association.choice import Follower
from ....sensing.poses.globe import Globe
from ....text import printable
from ...conversion import cloud_message, fix_message, pose_message, time_message
from ...markers import Drawn, TrackDrawing, marker_size
from ...qos import qos
from ..inputs.sensors import Sensors
from .primary import Primary
from .scene import Scene
from .solids import VAGUEST, is_located, solid_of, surface_points

try:
    from .tracks_message import Detection3DArray, tracks_message
except ImportError:  # vision_msgs has no wheel.
    Detection3DArray = None


class Outputs:
    def __init__(self, node: Node, estimator: Follower, sensors: Sensors) -> None:
        self._estimator, self._sensors = estimator, sensors
        self._node, self._name = node, node.get_fully_qualified_name()
        self._pose = node.create_publisher(PoseWithCovarianceStamped, "estimate_pose", qos(10))
        self._fix: Any = None
        if origin := estimator.settings.geo_origin:
            self._globe = Globe(origin)
            self._fix = node.create_publisher(NavSatFix, "estimate_fix", qos(10))
        self.primary = Primary(sensors.place)
        self._tracks: Any = None
        if Detection3DArray:
            self._tracks = node.create_publisher(Detection3DArray, "tracks", qos(10))
        self._obstacles = node.create_publisher(PointCloud2, "obstacles", qos(2))
        # The targets that the last cloud left out.
        self._vague: list[str] = []
        self.drawing = TrackDrawing(estimator.source_id)
        self._markers = node.create_publisher(MarkerArray, "markers", qos(2))
        self._diagnostics = node.create_publisher(DiagnosticArray, "/diagnostics", qos(10))

    def publish(self, scene: Scene) -> None:
        """Empty `tracks` and `obstacles` are sent too: Nav2 stops a robot on a silent source."""
        self._vague = []
        if _watched(self._obstacles):
            self._publish_obstacles(scene)
        if _watched(self._tracks):
            self._tracks.publish(tracks_message(_header(scene), scene))
        if _watched(self._pose) or _watched(self._fix):
            self._publish_primary(scene)
        else:
            self.primary.release()

    def _publish_obstacles(self, scene: Scene) -> None:
        solids = []
        for name, estimate in scene.estimates.items():
            # Peers may track this very robot, which would then be in its own way for ever.
            if name == self._estimator.source_id:
                continue
            if is_located(estimate):
                solids.append(solid_of(estimate, scene.bodies[name], scene.settings))
            else:
                self._vague.append(name)
        self._obstacles.publish(cloud_message(_header(scene), surface_points(solids)))

    def _publish_primary(self, scene: Scene) -> None:
        estimate, frame = self.primary.choose(scene), scene.settings.world_frame
        if estimate and _watched(self._pose):
            self._pose.publish(pose_message(estimate, frame))
        if estimate and _watched(self._fix):
            self._fix.publish(fix_message(estimate, frame, self._globe, self._sensors.height()))

    def warnings(self) -> list[str]:
        warnings = [self.primary.warning] if self.primary.warning else []
        warnings += self._unserved()
        if self._vague:
            warnings.append(
                f"missing obstacles: the place of {len(self._vague)} target(s), such as "
                f"'{self._vague[0][:80]}', is uncertain by over {VAGUEST:g} m, so they are not on "
                "'obstacles'; give ranges, or see them from another side"
            )
        return warnings

    def _unserved(self) -> Iterator[str]:
        """Name the subscribers that will never get a message."""
        node = self._node
        if not self._tracks and node.count_subscribers(node.resolve_topic_name("tracks")):
            yield (
                "no vision_msgs: 'tracks' has a subscriber, but its type is not installed; install "
                "ros-$ROS_DISTRO-vision-msgs, or subscribe to 'estimate'"
            )
        for publisher in filter(None, (self._pose, self._fix, self._tracks, self._obstacles)):
            topic, kind = publisher.topic_name, publisher.msg_type
            ours = f"{kind.__module__.partition('.')[0]}/msg/{kind.__name__}"
            for found in node.get_subscriptions_info_by_topic(topic):
                if found.topic_type != ours:
                    yield (
                        f"wrong type: '{found.node_name[:80]}' asks '{topic}' for "
                        f"{found.topic_type[:200]}, but it is {ours}; change that node's type, or "
                        "remap one of the two"
                    )

    def publish_markers(self, scene: Scene) -> None:
        if not _watched(self._markers):
            return
        tracks = []
        for name, estimate in scene.estimates.items():
            body = scene.bodies[name]
            middle = solid_of(estimate, body, scene.settings).center
            tracks.append(Drawn(estimate, self._estimator.last_ray(name), body, middle))
        size = marker_size(scene.settings.sensor_max_range)
        array = self.drawing.markers(_header(scene), tracks, size, self._sensors.intake.position)
        if array.markers:
            self._markers.publish(array)

    def diagnostics_watched(self) -> bool:
        return _watched(self._diagnostics)

    def publish_diagnostics(self, now: float, warnings: list[str], values: dict[str, str]) -> None:
        status = DiagnosticStatus(
            level=DiagnosticStatus.WARN if warnings else DiagnosticStatus.OK,
            name=f"{self._name.lstrip('/')}: bearing fusion",
            message=printable(" | ".join(warnings)) or "OK",
            hardware_id=self._estimator.source_id,
            values=[KeyValue(key=printable(k), value=printable(v)) for k, v in values.items()],
        )
        header = Header(stamp=time_message(now))
        self._diagnostics.publish(DiagnosticArray(header=header, status=[status]))


def _watched(publisher: Any) -> bool:
    return bool(publisher and publisher.get_subscription_count())


def _header(scene: Scene) -> Header:
    return Header(stamp=time_message(scene.now), frame_id=scene.settings.world_frame)
