"""The input topics, the types that each takes, and their readers. The node and bags share it."""

from collections import deque
from collections.abc import Callable
from typing import Any

from .cameras.cameras import Picture
from .cameras.pictures import picture_from_boxes, picture_from_yolo, picture_of
from .selection import Selection
from .views import View, view_from_angles, view_from_array, view_from_points, view_from_vector

_YOLO = "yolo_msgs/msg/DetectionArray"
_BEARINGS: dict[str, Callable[[Any, Selection, float], View]] = {
    "bearing_fusion/msg/Bearing": lambda message, *_: view_from_angles(message),
    "geometry_msgs/msg/Vector3Stamped": lambda message, selection, _: view_from_vector(
        message, selection.settings.sensor_ranges
    ),
    "bearing_fusion/msg/BearingArray": view_from_array,
    "vision_msgs/msg/Detection3DArray": view_from_points,
}
_PICTURES: dict[str, Callable[[Any], Picture]] = {
    "bearing_fusion/msg/BoxArray": picture_from_boxes,
    "vision_msgs/msg/Detection2DArray": picture_of,
    _YOLO: picture_from_yolo,
}
TYPES = {
    "bearing": ("bearing_fusion/msg/Bearing",),
    "bearing_vector": ("geometry_msgs/msg/Vector3Stamped",),
    "bearings": ("bearing_fusion/msg/BearingArray",),
    "detections_3d": ("vision_msgs/msg/Detection3DArray", _YOLO),
    "boxes": ("bearing_fusion/msg/BoxArray",),
    "detections": ("vision_msgs/msg/Detection2DArray", _YOLO),
    "camera_info": ("sensor_msgs/msg/CameraInfo",),
    "pose": ("geometry_msgs/msg/PoseStamped",),
    "odom": ("nav_msgs/msg/Odometry",),
    "fix": ("sensor_msgs/msg/NavSatFix",),
    "imu": ("sensor_msgs/msg/Imu",),
    "tf": ("tf2_msgs/msg/TFMessage",),
    "tf_static": ("tf2_msgs/msg/TFMessage",),
}
BEARING_TOPICS = ("bearing", "bearing_vector", "bearings")
# Each camera has these in its own namespace. The one that tells most is first.
CAMERA_TOPICS = ("detections_3d", "boxes", "detections")
# How long a camera's topic may be silent before a lesser one stands in.
_SILENCE = 2.0  # s
_REMEMBERED = 256  # images


class Inputs:
    """Reads what a robot's sensors send."""

    def __init__(self, selection: Selection) -> None:
        self._selection = selection
        self._best: dict[str, tuple[int, str, float]] = {}
        # The channel, frame, stamp and rank of the last images that were used.
        self._used: deque[tuple[str, str, int, int]] = deque(maxlen=_REMEMBERED)

    def read(
        self, name: str, kind: str, message: Any, now: float, channel: str = ""
    ) -> View | Picture | None:
        """Read a message of the type `kind`, from our topic `name`, or raise Refusal.

        A Picture is for `Cameras.view`. None means that another topic has this camera's results.
        """
        seen: View | Picture
        if kind in _PICTURES:
            seen = _PICTURES[kind](message)
        else:
            seen = _BEARINGS[kind](message, self._selection, now)
        if name in CAMERA_TOPICS:
            # A detector such as yolo_ros publishes each result twice, without and with depth.
            rank = CAMERA_TOPICS.index(name)
            best, frame, heard = self._best.get(channel, (rank, "", now))
            if best >= rank or abs(now - heard) > _SILENCE:
                self._best[channel] = (rank, seen.frame, now)
            elif frame == seen.frame:
                return None
            # Until the better topic is heard, the lesser one has given the same images.
            image = channel, seen.frame, seen.nanoseconds
            lesser = range(rank + 1, len(CAMERA_TOPICS))
            if seen.nanoseconds and any((*image, other) in self._used for other in lesser):
                return None
            if rank:
                self._used.append((*image, rank))
        return seen


def in_channel(channel: str, name: str) -> str:
    """Return the name of a camera's topic. The channel is one of `camera.namespaces`, or empty."""
    return f"{channel.rstrip('/')}/{name}" if channel else name


def wrong_type(name: str, topic: str, kind: str) -> str:
    """Return the warning for our topic `name`, which is `topic` in full and has the type `kind`."""
    if home := next((other for other, kinds in TYPES.items() if kind in kinds), ""):
        remedy = f"remap '{home}' to it instead"
    elif name in CAMERA_TOPICS:
        remedy = "convert it to that, or to bearing_fusion/msg/BoxArray on 'boxes'"
    else:
        remedy = f"convert it, or remap '{name}' to a topic of that type"
    return (
        f"wrong type: '{topic[:200]}' has {kind[:200]}, but '{name}' takes "
        f"{' or '.join(TYPES[name])}; {remedy}"
    )
