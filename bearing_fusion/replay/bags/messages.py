"""Decodes the messages of a bag with the `rosbags` library, and counts those that are unusable."""

from collections import Counter, deque
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any

from ...outcome import Outcome, Reason, Refusal, refused
from ...sensing.poses.frames import stamp_of
from ...settings.files import shipped
from ...settings.schema import InputError
from ...sim.progress import progress
from .storage import BagStorage, Topic

# Is given a message, and when it was recorded, in nanoseconds.
Handler = Callable[[Any, int], None]

# The fields of the types that rosbags does not ship. vision_msgs is version 4, as from Humble on.
_FIELDS = {
    "vision_msgs": {
        "Point2D": "float64 x, float64 y",
        "Pose2D": "Point2D position, float64 theta",
        "BoundingBox2D": "Pose2D center, float64 size_x, float64 size_y",
        "BoundingBox3D": "geometry_msgs/Pose center, geometry_msgs/Vector3 size",
        "ObjectHypothesis": "string class_id, float64 score",
        "ObjectHypothesisWithPose": (
            "ObjectHypothesis hypothesis, geometry_msgs/PoseWithCovariance pose"
        ),
        **{
            f"Detection{size}": (
                "std_msgs/Header header, ObjectHypothesisWithPose[] results, "
                f"BoundingBox{size} bbox, string id"
            )
            for size in ("2D", "3D")
        },
        "Detection2DArray": "std_msgs/Header header, Detection2D[] detections",
        "Detection3DArray": "std_msgs/Header header, Detection3D[] detections",
    },
    "yolo_msgs": {
        "Point2D": "float64 x, float64 y",
        "Vector2": "float64 x, float64 y",
        "Pose2D": "Point2D position, float64 theta",
        "BoundingBox2D": "Pose2D center, Vector2 size",
        "BoundingBox3D": "geometry_msgs/Pose center, geometry_msgs/Vector3 size, string frame_id",
        "Mask": "int32 height, int32 width, Point2D[] data",
        "KeyPoint2D": "int32 id, Point2D point, float64 score",
        "KeyPoint3D": "int32 id, geometry_msgs/Point point, float64 score",
        "KeyPoint2DArray": "KeyPoint2D[] data",
        "KeyPoint3DArray": "KeyPoint3D[] data, string frame_id",
        "Detection": (
            "int32 class_id, string class_name, float64 score, string id, BoundingBox2D bbox, "
            "BoundingBox3D bbox3d, Mask mask, KeyPoint2DArray keypoints, "
            "KeyPoint3DArray keypoints3d"
        ),
        "DetectionArray": "std_msgs/Header header, Detection[] detections",
    },
}
# A clock has jumped back when this many stamps in a row are well before as many earlier ones.
_STEADY = 3
_JUMP = 1.0  # s


@cache
def message_types() -> Any:
    """Return the types that replay reads. They are alike in every distribution from Humble on."""
    try:
        from rosbags.typesys import Stores, get_types_from_msg, get_typestore
    except ImportError:
        raise InputError("reading a bag needs the rosbags library: pip install rosbags") from None
    texts = {
        f"{package}/msg/{name}": text.replace(", ", "\n")
        for package, types in _FIELDS.items()
        for name, text in types.items()
    }
    for name in ("Bearing", "BearingVector", "BearingArray", "Box", "BoxArray"):
        texts[f"bearing_fusion/msg/{name}"] = shipped("msg", f"{name}.msg").read_text("utf-8")
    store = get_typestore(Stores.ROS2_HUMBLE)
    for name, text in texts.items():
        store.register(get_types_from_msg(text, name))
    return store


class Skipped:
    """Counts what could not be used, by where it came from and why."""

    def __init__(self) -> None:
        self._counts: Counter[tuple[str, Reason]] = Counter()
        self._examples: dict[tuple[str, Reason], str] = {}

    def add(self, origin: str, outcome: Outcome, count: int = 1) -> None:
        self._counts[origin, outcome.reason] += count
        self._examples.setdefault((origin, outcome.reason), outcome.detail)

    def warnings(self) -> list[str]:
        return [
            f"messages skipped: {count} of {origin}, as {reason}: {self._examples[origin, reason]}"
            for (origin, reason), count in self._counts.items()
        ]


class BagMessages:
    def __init__(self, storage: BagStorage) -> None:
        self._storage = storage
        self._jumps: dict[str, str] = {}

    def play(self, handlers: Mapping[Topic, Sequence[tuple[Handler, Skipped]]]) -> None:
        """Hand each message to its topic's handlers, and count in their `Skipped` what fails."""
        stamps: dict[tuple[str, str], deque[float]] = {}
        total = sum(self._storage.counts[topic] for topic in handlers)
        messages = progress(self._storage.messages(handlers), "reading", "message", total)
        for topic, recorded, data in messages:
            message = _decoded(topic, data)
            if not isinstance(message, Outcome):
                self._watch_clock(topic.name, message, stamps)
            for handle, skipped in handlers[topic]:
                try:
                    if isinstance(message, Outcome):
                        skipped.add(topic.name, message)
                    else:
                        handle(message, recorded)
                except Refusal as refusal:
                    skipped.add(topic.name, refusal.outcome)

    def warnings(self) -> list[str]:
        return self._storage.warnings + list(self._jumps.values())[:1]

    def _watch_clock(
        self, topic: str, message: Any, stamps: dict[tuple[str, str], deque[float]]
    ) -> None:
        if topic.endswith("tf_static"):
            return
        for part in getattr(message, "transforms", (message,))[:1]:
            key = topic, getattr(part, "child_frame_id", part.header.frame_id)
            recent = stamps.setdefault(key, deque(maxlen=2 * _STEADY))
            recent.append(stamp_of(part.header))
            if len(recent) == recent.maxlen and recent[-1] < recent[0]:
                times = list(recent)
                if 0.0 < max(times[_STEADY:]) < min(times[:_STEADY]) - _JUMP:
                    self._jumps[topic] = (
                        f"clock jumped back: on {topic}, from {times[_STEADY - 1]:.3f} to "
                        f"{times[_STEADY]:.3f}, so two runs are mixed; split the bag"
                    )


def _decoded(topic: Topic, data: bytes) -> Any:
    """Return the message, or an Outcome that says why there is none."""
    if topic.encoding != "cdr":
        return refused(Reason.INVALID, f"its encoding is '{topic.encoding}', and not cdr")
    store = message_types()
    try:
        return store.deserialize_cdr(data, topic.type)
    except Exception as error:  # Wrong bytes fail in many ways, and not alike in each version.
        cause = f"it is not a {topic.type} as we know it ({error or type(error).__name__})"
        return refused(Reason.INVALID, cause)
