"""Starts a node, spins it on the cheapest executor, and ends it quietly."""

from collections.abc import Callable, Sequence
from threading import Event
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future

from ..settings.schema import InputError
from .arguments import NodeArguments
from .launcher import launcher_is_gone

_STOP_CHECK = 0.25  # s


def cheapest_executor(context: Any = None) -> Any:
    try:
        from rclpy.experimental import EventsExecutor
    except ImportError:  # Humble, and early releases of Jazzy.
        return SingleThreadedExecutor(context=context)
    return EventsExecutor(context=context)


def spin_for(executor: Any, seconds: float) -> None:
    # Never without a timeout: the EventsExecutor of the rclpy 9.1.2 wheel then hangs.
    executor.spin_until_future_complete(Future(executor=executor), timeout_sec=seconds)


def run_node(make: Callable[[NodeArguments], Node], argv: Sequence[str], stop: Event) -> None:
    """Spin until `stop` is set, or the launch that started the node has gone."""
    arguments = NodeArguments(argv)
    try:
        # rclpy's handlers end the context from another thread, in the middle of a callback.
        rclpy.init(
            args=["node", *arguments.for_rcl], signal_handler_options=SignalHandlerOptions.NO
        )
    except RuntimeError as error:
        raise InputError(f"bad ROS arguments: {str(error).split(', at ')[0]}") from None
    try:
        node = make(arguments)
        executor = cheapest_executor()
        executor.add_node(node)
        while not (stop.is_set() or launcher_is_gone()):
            spin_for(executor, _STOP_CHECK)
        executor.shutdown()
        node.destroy_node()
    finally:
        rclpy.try_shutdown()
