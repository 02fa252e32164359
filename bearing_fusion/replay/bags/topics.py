"""Finds the robots in a bag, and the topics of each."""

from collections.abc import Callable, Iterator, Mapping, Sequence

from ...settings.schema import InputError
from ...settings.settings import Settings
from ..log import DEFAULT_ROBOT
from .storage import Topic

BEARING_TYPES = {
    "bearing": "bearing_fusion/msg/Bearing",
    "bearing_vector": "geometry_msgs/msg/Vector3Stamped",
    "bearings": "bearing_fusion/msg/BearingArray",
}
_TYPES = {
    **BEARING_TYPES,
    "detections": "vision_msgs/msg/Detection2DArray",
    "camera_info": "sensor_msgs/msg/CameraInfo",
    "pose": "geometry_msgs/msg/PoseStamped",
    "odom": "nav_msgs/msg/Odometry",
    "fix": "sensor_msgs/msg/NavSatFix",
    "imu": "sensor_msgs/msg/Imu",
    "tf": "tf2_msgs/msg/TFMessage",
    "tf_static": "tf2_msgs/msg/TFMessage",
}
# Where drivers usually put these, below the robot's namespace.
_USUAL = {"fix": ("gps/fix", "gnss/fix"), "imu": ("imu/data",)}


def parse_remaps(options: Sequence[str]) -> dict[str, str]:
    """Turn `OURS=THEIRS` options into a mapping. `:=` works too, as in ROS."""
    remaps = {}
    for option in options:
        ours, _, theirs = (part.strip(" :") for part in option.partition("="))
        if not theirs:
            raise InputError(f"--remap {option}: write it as OURS=THEIRS")
        if ours.rpartition("/")[2] not in _TYPES:
            raise InputError(f"--remap {option}: '{ours}' is not one of {', '.join(_TYPES)}")
        remaps[ours] = theirs
    return remaps


def robot_in(namespace: str) -> str:
    return namespace.strip("/") or DEFAULT_ROBOT


class BagTopics:
    """A namespace is "" or like "/robot1". A remap without a leading slash is for every robot."""

    def __init__(self, counts: Mapping[Topic, int], remaps: Mapping[str, str]) -> None:
        self._remaps = remaps
        self._all = sorted(topic for topic, count in counts.items() if count)
        self._named = {(_resolved("", topic.name), topic.type): topic for topic in self._all}
        for ours, theirs in remaps.items():
            kind = _TYPES[ours.rpartition("/")[2]]
            if not any(
                t == kind and name.endswith(_resolved("", theirs)) for name, t in self._named
            ):
                raise InputError(
                    f"--remap {ours}={theirs}: no such topic has a {kind}; {self.listing()}"
                )

    def find(self, namespace: str, name: str) -> Topic | None:
        """Return the topic that a node in the namespace would hear as `name`."""
        kind, full = _TYPES[name.rpartition("/")[2]], _resolved(namespace, name)
        given = self._remaps.get(full) or self._remaps.get(name)
        names = (given,) if given else (name, *_USUAL.get(name, ()))
        found = (self._named.get((_resolved(namespace, each), kind)) for each in names)
        return next(filter(None, found), None)

    def cameras(
        self, namespace: str, settings: Settings
    ) -> Iterator[tuple[str, Topic, Topic | None]]:
        """Yield each camera's channel, detections and calibration."""
        for channel in dict.fromkeys(settings.camera_namespaces or ("",)):
            prefix = channel and channel.rstrip("/") + "/"
            if boxes := self.find(namespace, prefix + "detections"):
                yield channel, boxes, self.find(namespace, prefix + "camera_info")

    def namespaces(self, settings_of: Callable[[str], Settings]) -> list[str]:
        """Return those of the robots. Of two that hear the same detections, the outer has them."""
        candidates = {
            name.rsplit("/", depth)[0]
            for name in (*(name for name, _ in self._named), *self._remaps)
            for depth in range(1, name.count("/") + 1)
            if name.startswith("/")
        }
        # An absolute name is heard from every namespace, so it must not make a robot of each.
        heard: set[Topic] = set()
        robots = []
        for namespace in sorted(candidates, key=lambda name: (name.count("/"), name)):
            topics = {self.find(namespace, name) for name in BEARING_TYPES} - {None}
            if not topics and any(kind == _TYPES["detections"] for _, kind in self._named):
                try:
                    settings = settings_of(robot_in(namespace))
                except InputError:
                    # A parameter file need have no section for what is not a robot.
                    if self.find(namespace, "detections") in heard | {None}:
                        continue
                    raise
                topics = {boxes for _, boxes, _ in self.cameras(namespace, settings)}
            if topics - heard:
                robots.append(namespace)
                heard |= set(filter(None, topics))
        return robots

    def unread(self, read: set[Topic]) -> list[str]:
        """Return the topics that hold bearings or boxes beyond doubt, and are not among `read`."""
        kinds = {_TYPES[name] for name in ("bearing", "bearings", "detections")}
        return [topic.name for topic in self._all if topic.type in kinds and topic not in read]

    def listing(self) -> str:
        ours = [topic.name for topic in self._all if topic.type in _TYPES.values()]
        return (
            f"the bag has {', '.join((ours or [t.name for t in self._all])[:20]) or 'no messages'}"
        )


def _resolved(namespace: str, name: str) -> str:
    return name if name.startswith("/") else f"{namespace}/{name}"
