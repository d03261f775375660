"""Settings as ROS parameters."""

import math

from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)
from rclpy.node import Node

from navfuse_ros.settings.declaration import Declaration, changed, walk
from navfuse_ros.settings.tree import Settings

_OWNED_BY_ROS = ("use_sim_time", "start_type_description_service", "qos_overrides.")
_UNSET = ("null", "~")  # how `ros2 param dump` and YAML write it; ROS reads them as text


def declare_settings(node: Node) -> Settings:
    """Declare every setting, and return them as the node's overrides leave them.

    The node must have declared its overrides automatically. They are checked here rather than by
    rclpy, which would refuse `1` for `1.0` and let a misspelt name pass.
    """
    given = {
        name: parameter.value
        for name, parameter in node.get_parameters_by_prefix("").items()
        if not name.startswith(_OWNED_BY_ROS)
    }
    optional = {name for name, declaration, _ in walk(Settings()) if declaration.default is None}
    unset = {name: None for name in optional if given.get(name) in _UNSET}
    settings = changed(Settings(), given | unset)

    for name in given:
        node.undeclare_parameter(name)
    declarations = [
        (name, list(value) if isinstance(value, tuple) else value, _descriptor(declaration))
        for name, declaration, value in walk(settings)
    ]
    node.declare_parameters("", declarations, ignore_override=True)
    node.add_on_set_parameters_callback(_refuse_change)
    return settings


def _descriptor(declaration: Declaration) -> ParameterDescriptor:
    optional = declaration.default is None
    descriptor = ParameterDescriptor(
        description=declaration.description,
        additional_constraints=declaration.expectation() + (", or not set" if optional else ""),
        dynamic_typing=optional,
    )
    low, high = declaration.limits
    if math.isfinite(low) and math.isfinite(high):
        if declaration.kind is int:
            descriptor.integer_range = [IntegerRange(from_value=int(low), to_value=int(high))]
        elif declaration.kind is float:
            descriptor.floating_point_range = [
                FloatingPointRange(from_value=float(low), to_value=float(high))
            ]
    return descriptor


def _refuse_change(_parameters: object) -> SetParametersResult:
    return SetParametersResult(
        successful=False,
        reason="settings are fixed while the node runs, as its estimate rests on them and the "
        "nodes must agree; restart the nodes with the new value",
    )
