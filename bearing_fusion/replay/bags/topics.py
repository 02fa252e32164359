"""Finds the robots in a bag, and the topics of each."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

from ...sensing.inputs import BEARING_TOPICS, CAMERA_TOPICS, TYPES, in_channel, wrong_type
from ...settings.schema import InputError
from ...settings.settings import Settings
from ..log import DEFAULT_ROBOT
from .storage import Topic

_OF_CAMERAS = {kind for name in CAMERA_TOPICS for kind in TYPES[name]}
# Where drivers usually put these, below the robot's namespace.
_USUAL = {"fix": ("gps/fix", "gnss/fix"), "imu": ("imu/data",)}


def parse_remaps(options: Sequence[str]) -> dict[str, str]:
    """Turn `OURS=THEIRS` options into a mapping. `:=` works too, as in ROS."""
    remaps = {}
    for option in options:
        ours, _, theirs = (part.strip(" :") for part in option.partition("="))
        if not theirs:
            raise InputError(f"--remap {option}: write it as OURS=THEIRS")
        if ours.rpartition("/")[2] not in TYPES:
            raise InputError(f"--remap {option}: '{ours}' is not one of {', '.join(TYPES)}")
        remaps[ours] = theirs
    return remaps


def robot_in(namespace: str) -> str:
    return namespace.strip("/") or DEFAULT_ROBOT


class BagTopics:
    """A namespace is "" or like "/robot1". A remap without a leading slash is for every robot."""

    def __init__(self, counts: Mapping[Topic, int], remaps: Mapping[str, str]) -> None:
        self._remaps = remaps
        self._all = sorted(topic for topic, count in counts.items() if count)
        self._named: dict[str, list[Topic]] = {}
        for topic in self._all:
            self._named.setdefault(_resolved("", topic.name), []).append(topic)
        for ours, theirs in remaps.items():
            name, end = ours.rpartition("/")[2], _resolved("", theirs)
            found = [topic for topic in self._all if _resolved("", topic.name).endswith(end)]
            if not any(topic.type in TYPES[name] for topic in found):
                fault = (
                    wrong_type(name, found[0].name, found[0].type)
                    if found
                    else f"no such topic has a {TYPES[name][0]}; {self.listing()}"
                )
                raise InputError(f"--remap {ours}={theirs}: {fault}")

    def find(self, namespace: str, name: str) -> Topic | None:
        """Return the topic that a node in the namespace would hear as `name`."""
        kinds = TYPES[name.rpartition("/")[2]]
        return next((t for t in self._of_any_type(namespace, name) if t.type in kinds), None)

    def wrong_types(self, namespace: str, names: Iterable[str]) -> list[str]:
        """Return a warning for each of these topics that is there with other types only."""
        return [
            wrong_type(name.rpartition("/")[2], topic.name, topic.type)
            for name in names
            if not self.find(namespace, name)
            for topic in self._of_any_type(namespace, name)
        ]

    def cameras(self, namespace: str, settings: Settings) -> Iterator[tuple[str, str, Topic]]:
        """Yield the channel, our name and the topic of each camera's detections."""
        for channel in dict.fromkeys(settings.camera_namespaces or ("",)):
            for name in CAMERA_TOPICS:
                if topic := self.find(namespace, in_channel(channel, name)):
                    yield channel, name, topic

    def stray_types(self, read: Iterable[Topic]) -> list[str]:
        """Return a warning for each unread topic with a sensor's name and another type."""
        return [
            wrong_type(name, topic.name, topic.type)
            for topic in self._all
            if (name := topic.name.rpartition("/")[2]) in BEARING_TOPICS + CAMERA_TOPICS
            and topic.type not in TYPES[name]
            and topic not in read
        ]

    def namespaces(self, settings_of: Callable[[str], Settings]) -> list[str]:
        """Return those of the robots. Of two that hear the same detections, the outer has them."""
        candidates = {
            name.rsplit("/", depth)[0]
            for name in (*self._named, *self._remaps)
            for depth in range(1, name.count("/") + 1)
            if name.startswith("/")
        }
        # An absolute name is heard from every namespace, so it must not make a robot of each.
        heard: set[Topic] = set()
        robots = []
        for namespace in sorted(candidates, key=lambda name: (name.count("/"), name)):
            topics = {self.find(namespace, name) for name in BEARING_TOPICS} - {None}
            # A detector's own namespace may have more topics than the one that its robot hears.
            plain = (self._named.get(f"{namespace}/{name}", ()) for name in CAMERA_TOPICS)
            if not topics and any(heard.intersection(each) for each in plain):
                continue
            if not topics and any(topic.type in _OF_CAMERAS for topic in self._all):
                try:
                    settings = settings_of(robot_in(namespace))
                except InputError:
                    # A parameter file need have no section for what is not a robot.
                    if {self.find(namespace, name) for name in CAMERA_TOPICS} <= heard | {None}:
                        continue
                    raise
                topics = {topic for _, _, topic in self.cameras(namespace, settings)}
            if topics - heard:
                robots.append(namespace)
                heard |= set(filter(None, topics))
        return robots

    def unread(self, read: set[Topic]) -> list[str]:
        """Return the topics that hold bearings or boxes beyond doubt, and are not among `read`."""
        kinds = {*TYPES["bearing"], *TYPES["bearings"], *_OF_CAMERAS}
        return [
            topic.name
            for topic in self._all
            # An estimator's own `tracks` has a detector's type.
            if topic.type in kinds and topic not in read and not topic.name.endswith("/tracks")
        ]

    def listing(self) -> str:
        kinds = {kind for each in TYPES.values() for kind in each}
        ours = [topic.name for topic in self._all if topic.type in kinds]
        return (
            f"the bag has {', '.join((ours or [t.name for t in self._all])[:20]) or 'no messages'}"
        )

    def _of_any_type(self, namespace: str, name: str) -> list[Topic]:
        given = self._remaps.get(_resolved(namespace, name)) or self._remaps.get(name)
        names = (given,) if given else (name, *_USUAL.get(name, ()))
        return [t for each in names for t in self._named.get(_resolved(namespace, each), ())]


def _resolved(namespace: str, name: str) -> str:
    return name if name.startswith("/") else f"{namespace}/{name}"
