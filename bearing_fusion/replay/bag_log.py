"""Reads bearings and poses from a ROS 2 bag, MCAP or SQLite, with the `rosbags` library."""

from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ..outcome import Refusal
from ..sensing.frames import (
    Bearing,
    MountedPoses,
    bearing_from_angles,
    bearing_from_vector,
    world_angles,
)
from ..settings.files import shipped
from ..settings.schema import InputError
from ..settings.settings import DEFAULT_TARGET, Settings
from .log import Log, Row

_BEARING = "bearing_fusion/msg/Bearing"
_READERS = {"bearing": bearing_from_angles, "bearing_vector": bearing_from_vector}
_TYPES = {
    "bearing": _BEARING,
    "bearing_vector": "geometry_msgs/msg/Vector3Stamped",
    "pose": "geometry_msgs/msg/PoseStamped",
    "odom": "nav_msgs/msg/Odometry",
}


def is_bag(path: Path) -> bool:
    return path.is_dir() or path.suffix.lower() in (".mcap", ".db3")


def load_bag(path: Path, settings_of: Callable[[str], Settings]) -> Log:
    """Read `<robot>/bearing` and `bearing_vector`, placed by `<robot>/pose` or `odom`."""
    rays: dict[str, list[Bearing]] = {}
    poses: dict[str, MountedPoses] = {}
    skipped: Counter[str] = Counter()
    examples: dict[str, str] = {}

    def skip(robot: str, refusal: Refusal) -> None:
        kind = f"{robot}: {refusal.outcome.reason}"
        skipped[kind] += 1
        examples.setdefault(kind, refusal.outcome.detail)

    for robot, topic, time, message in _messages(path, settings_of, poses):
        try:
            if topic in _READERS:
                ray = _READERS[topic](message)
                rays.setdefault(robot, []).append(ray._replace(stamp=ray.stamp or time))
            else:
                poses[robot].add(message, time)
        except Refusal as refusal:
            skip(robot, refusal)
    rows = []
    for robot, robot_rays in rays.items():
        settings = settings_of(robot)
        for ray in robot_rays:
            try:
                pose = poses[robot].sensor_pose(ray.frame, ray.stamp, True)
                assert pose is not None
                bearing = world_angles(ray, pose, settings)
            except Refusal as refusal:
                skip(robot, refusal)
                continue
            target = ray.target or DEFAULT_TARGET
            rows.append(Row(ray.stamp, robot, target, pose.position, *bearing, pose.position_std))
    notes = [
        f"skipped {count} messages of {kind}: {examples[kind]}" for kind, count in skipped.items()
    ]
    if not rows:
        raise InputError("\n".join([f"{path}: there is no usable bearing", *notes]))
    return Log(rows, None, [f"messages skipped: {note}" for note in notes])


def _messages(
    path: Path, settings_of: Callable[[str], Settings], poses: dict[str, MountedPoses]
) -> Iterator[tuple[str, str, float, Any]]:
    """Yield (robot, topic, recording time, message), after giving each robot its pose source."""
    try:
        from rosbags.highlevel import AnyReader
        from rosbags.typesys import Stores, get_types_from_msg, get_typestore
    except ImportError:
        raise InputError("reading a bag needs the rosbags library: pip install rosbags") from None
    # Bags from Humble do not carry their message definitions.
    store = get_typestore(Stores.ROS2_HUMBLE)
    store.register(get_types_from_msg(shipped("msg", "Bearing.msg").read_text(), _BEARING))
    try:
        with AnyReader([path], default_typestore=store) as reader:
            topics: dict[str, dict[str, list[Any]]] = {}
            for connection in reader.connections:
                namespace, _, topic = connection.topic.rpartition("/")
                if _TYPES.get(topic) == connection.msgtype:
                    robot_topics = topics.setdefault(namespace.strip("/") or "robot", {})
                    robot_topics.setdefault(topic, []).append(connection)
            wanted = []
            for robot, found in topics.items():
                if found.keys() & _READERS:
                    settings = _with_pose_source(path, robot, settings_of(robot), found)
                    poses[robot] = MountedPoses(settings, limit=10**9)
                    wanted += [
                        c for t in (*_READERS, settings.pose_source) for c in found.get(t, [])
                    ]
            if not wanted:
                names = ", ".join(sorted(reader.topics)[:20])
                raise InputError(f"{path}: no topic is a bearing or bearing_vector; it has {names}")
            total = sum(connection.msgcount for connection in wanted)
            messages = tqdm(reader.messages(wanted), "reading", total, leave=False, disable=None)
            for connection, nanoseconds, data in messages:
                namespace, _, topic = connection.topic.rpartition("/")
                message = reader.deserialize(data, connection.msgtype)
                yield namespace.strip("/") or "robot", topic, nanoseconds * 1e-9, message
    except InputError:
        raise
    except Exception as error:  # A damaged bag fails in any of several libraries.
        raise InputError(f"{path}: cannot be read as a ROS 2 bag: {error}") from None


def _with_pose_source(
    path: Path, robot: str, settings: Settings, found: dict[str, Any]
) -> Settings:
    if settings.pose_source != "tf":
        return settings
    for source in ("pose", "odom"):
        if source in found:
            return settings.updated({"pose.source": source})
    raise InputError(
        f"{path}: '{robot}' has no pose or odom topic, and replay does not read tf; "
        "set pose.source to fixed, or play the bag through the nodes"
    )
