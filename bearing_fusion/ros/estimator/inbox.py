"""Collects a node's messages, and handles them in batches in the order that they came.

Nothing can be seen of a message before the next estimate is sent, and the inbox is emptied before
that. A batch costs far less than its messages one by one, because the caches stay warm.
"""

from collections.abc import Callable
from time import monotonic
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.serialization import deserialize_message

from ...outcome import Outcome, Reason, Refusal, refused
from .guard import Guard

# Takes a message and the time that it came. It may raise Refusal.
Handler = Callable[[Any, float], None]
_BATCH = 32


class Channel:
    """One topic. `admit` can drop a message, by raising Refusal, before it is decoded."""

    __slots__ = ("admit", "dropped", "handle", "kind", "report", "subscription", "topic", "waiting")

    def __init__(
        self,
        kind: type,
        topic: str,
        handle: Handler,
        report: Callable[[Outcome], None],
        admit: Callable[[], None] | None = None,
    ) -> None:
        self.kind, self.topic, self.handle = kind, topic, handle
        self.report, self.admit = report, admit
        self.dropped = refused(Reason.FLOOD, f"'{topic}' sends faster than this node can read")
        self.waiting = 0
        self.subscription: Any = None


class Inbox:
    """`read_clock` gives the time of arrival, and `advance` is told it before each message."""

    def __init__(
        self,
        node: Node,
        limit: int,
        read_clock: Callable[[], float],
        advance: Callable[[float], None],
        guard: Guard,
    ) -> None:
        self._node, self._limit, self._guard = node, limit, guard
        self._read_clock, self._advance = read_clock, advance
        self._waiting: list[tuple[Channel, bytes, float]] = []
        self._rested = 0.0

    def subscribe(
        self, channel: Channel, profile: QoSProfile, notify: Callable[[], None] | None = None
    ) -> None:
        """`notify` is called as soon as a message comes."""

        def take(data: bytes) -> None:
            with self._guard:
                if notify:
                    notify()
                self._add(channel, data)

        channel.subscription = self._node.create_subscription(
            channel.kind, channel.topic, take, profile, raw=True
        )

    def _add(self, channel: Channel, data: bytes) -> None:
        if channel.waiting >= self._limit:
            channel.report(channel.dropped)
            return
        channel.waiting += 1
        self._waiting.append((channel, data, self._read_clock()))
        if len(self._waiting) >= _BATCH and monotonic() >= self._rested:
            self.empty()

    def unsubscribe(self, channel: Channel) -> None:
        if channel.subscription is not None:
            self._node.destroy_subscription(channel.subscription)
            channel.subscription = None

    def empty(self) -> None:
        if not self._waiting:
            return
        start, batch, self._waiting = monotonic(), self._waiting, []
        for channel, data, arrival in batch:
            channel.waiting -= 1
            try:
                self._advance(arrival)
                if channel.admit:
                    channel.admit()
                channel.handle(deserialize_message(data, channel.kind), arrival)
            except Refusal as refusal:
                channel.report(refusal.outcome)
            except Exception as error:  # A node never dies of a message.
                cause = f"a message on '{channel.topic}' cannot be decoded or used: {error!r}"
                channel.report(refused(Reason.INVALID, cause))
        # In a flood the executor needs time too, or its own queue would grow without end.
        end = monotonic()
        self._rested = end + 0.5 * (end - start)
