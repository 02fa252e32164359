"""Declares a node's parameters from their specs."""

from collections.abc import Mapping
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.node import Node
from rclpy.parameter import Parameter

from ..settings.parameter_file import checked_values, is_foreign, is_ros_own
from ..settings.schema import Spec
from .arguments import NodeArguments


def given_values(
    node: Node, arguments: NodeArguments, specs: Mapping[str, Spec]
) -> tuple[dict[str, Any], str]:
    """Return the checked values that the user gave, and the names of the files they came from.

    The node must have been made with `automatically_declare_parameters_from_overrides`.
    """
    given, warn = {}, node.get_logger().warning
    for key, parameter in node.get_parameters_by_prefix("").items():
        if not is_ros_own(key):
            if is_foreign(key, specs):
                warn(f"ignoring a parameter that is not this node's: {key}")
            else:
                given[key] = ([] if parameter.value is None else parameter.value, "")
            node.undeclare_parameter(key)
    given.update(arguments.values_for(node.get_fully_qualified_name(), specs, warn))
    if "use_sim_time" in given:
        use_sim_time = Spec(bool).check("use_sim_time", given["use_sim_time"][0])
        node.set_parameters([Parameter("use_sim_time", value=use_sim_time)])
    values = {}
    for key, (value, origin) in given.items():
        values.update(checked_values({key: value}, specs, origin))
    return values, ", ".join(sorted({origin for _, origin in given.values() if origin}))


def declare(node: Node, specs: Mapping[str, Spec], values: Mapping[str, Any]) -> None:
    for key, spec in specs.items():
        value = list(values[key]) if isinstance(values[key], tuple) else values[key]
        node.declare_parameter(key, value, _descriptor(spec), ignore_override=True)


def _descriptor(spec: Spec) -> ParameterDescriptor:
    descriptor = ParameterDescriptor(
        description=spec.meaning + (f" [{spec.unit}]" if spec.unit else ""),
        additional_constraints=spec.allowed(),
        read_only=not spec.tunable,
        # So that 10 is taken for 10.0. The spec checks the type.
        dynamic_typing=True,
    )
    if spec.lengths is None and not spec.choices:
        if spec.kind is float:
            bounds = FloatingPointRange(from_value=float(spec.low), to_value=float(spec.high))
            descriptor.floating_point_range = [bounds]
        elif spec.kind is int:
            whole = IntegerRange(from_value=int(spec.low), to_value=int(spec.high), step=1)
            descriptor.integer_range = [whole]
    return descriptor
