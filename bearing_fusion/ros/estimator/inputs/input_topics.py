"""Subscribes to each input with the type that it is published in, and names any wrong type."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cache, partial
from importlib import import_module
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile

from ....outcome import Outcome
from ....sensing.inputs import TYPES, wrong_type
from ..inbox import Channel, Inbox

# Takes the name of a message's type, the message, and the time that it came.
TypedHandler = Callable[[str, Any, float], None]
_REMEDIES = {
    "vision_msgs": "install ros-$ROS_DISTRO-vision-msgs, or publish 'boxes'",
    "yolo_msgs": "source the workspace that has yolo_ros before starting this node",
}


@dataclass
class _Input:
    name: str
    # As it is subscribed to, and after remapping, which the graph's queries take no notice of.
    topic: str
    resolved: str
    handle: TypedHandler
    report: Callable[[Outcome], None]
    profile: QoSProfile
    notify: Callable[[], None] | None
    kind: str = ""
    channel: Channel | None = None
    publishers: int = 0


class InputTopics:
    """`warnings` are those of the last look at the graph."""

    def __init__(self, node: Node, inbox: Inbox) -> None:
        self._node, self._inbox = node, inbox
        self._inputs: list[_Input] = []
        self.warnings: list[str] = []

    def listen(
        self,
        topic: str,
        handle: TypedHandler,
        report: Callable[[Outcome], None],
        profile: QoSProfile,
        notify: Callable[[], None] | None = None,
    ) -> None:
        """The topic's last part is one of our names. `notify` is called as a message comes."""
        name, resolved = topic.rpartition("/")[2], self._node.resolve_topic_name(topic)
        kind = TYPES[name][0] if _message_class(TYPES[name][0]) else ""
        self._inputs.append(_Input(name, topic, resolved, handle, report, profile, notify, kind))
        self.subscribe()

    def publishers(self, names: Collection[str]) -> int:
        """Return how many there were of these inputs, with a type of ours, at the last look."""
        return sum(each.publishers for each in self._inputs if each.name in names)

    def discover(self) -> None:
        warnings = []
        for each in self._inputs:
            found = self._node.get_publishers_info_by_topic(each.resolved)
            kinds, ours = [publisher.topic_type for publisher in found], TYPES[each.name]
            each.publishers = sum(kind in ours for kind in kinds)
            usable = [kind for kind in ours if kind in kinds and _message_class(kind)]
            if kinds and each.kind not in usable:
                # Our subscription would give the topic two types, and it could not be recorded.
                if each.channel:
                    self._inbox.unsubscribe(each.channel)
                each.kind, each.channel = next(iter(usable), ""), None
            warnings += [_complaint(each, kind) for kind in sorted(set(kinds) - {each.kind})]
        self.warnings = list(dict.fromkeys(warnings))

    def subscribe(self) -> None:
        """Call it a while after `discover`: a topic keeps its type until the executor lets go."""
        for each in self._inputs:
            if each.kind and each.channel is None:
                handle = partial(each.handle, each.kind)
                channel = Channel(_message_class(each.kind), each.topic, handle, each.report)
                self._inbox.subscribe(channel, each.profile, each.notify)
                each.channel = channel


def _complaint(topic: _Input, kind: str) -> str:
    """Say why a publisher of this type is not heard."""
    if kind not in TYPES[topic.name]:
        return wrong_type(topic.name, topic.resolved, kind)
    if _message_class(kind):
        return (
            f"wrong type: '{topic.resolved}' has both {topic.kind} and {kind}, and only the first "
            "is read; give each detector its own topics with camera.namespaces"
        )
    package = kind.partition("/")[0]
    remedy = _REMEDIES.get(package, "install it")
    return f"no {package}: '{topic.resolved}' has {kind}, which is not installed; {remedy}"


@cache
def _message_class(kind: str) -> Any:
    """Return None for a type that is not installed. Detectors' types have no wheels."""
    module, _, name = kind.replace("/", ".").rpartition(".")
    try:
        return getattr(import_module(module), name)
    except ImportError:
        return None
