"""Settings as ROS parameters."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)
from rclpy.node import Node
from rclpy.parameter import Parameter

from navfuse_ros.errors import InputError
from navfuse_ros.settings.declaration import Declaration, changed, walk
from navfuse_ros.settings.tree import Settings

_OWNED_BY_ROS = ("use_sim_time", "start_type_description_service", "qos_overrides.")
_UNSET = ("null", "~")  # how `ros2 param dump` and YAML write it; ROS reads them as text


def declare_settings(node: Node, own: tuple[str, ...] = ()) -> Settings:
    """Declare every setting, and return them as the node's overrides leave them.

    The node must have declared its overrides automatically. They are checked here rather than by
    rclpy, which would refuse `1` for `1.0` and let a misspelt name pass.
    Parameters named in `own` are left to the node.
    """
    given = {
        name: parameter.value
        for name, parameter in node.get_parameters_by_prefix("").items()
        if not name.startswith(_OWNED_BY_ROS) and name not in own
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


def allow_change(node: Node, name: str, change: Callable[[Any], None]) -> None:
    """Let one setting change while the node runs. `change` refuses a value by InputError."""
    node.remove_on_set_parameters_callback(_refuse_change)
    node.add_on_set_parameters_callback(partial(_change_one, name, change))


def _change_one(
    name: str, change: Callable[[Any], None], parameters: Sequence[Parameter]
) -> SetParametersResult:
    if [parameter.name for parameter in parameters] != [name]:
        return _refuse_change(parameters)
    try:
        change(parameters[0].value)
    except InputError as error:
        return SetParametersResult(successful=False, reason=str(error))
    return SetParametersResult(successful=True)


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
