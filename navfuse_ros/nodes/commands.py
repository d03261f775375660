"""A plan as command lines, for starting it without `ros2 launch`."""

import json
import sys

from navfuse_ros.nodes.plan import Plan
from navfuse_ros.nodes.runtime import namespace_arguments
from navfuse_ros.nodes.supervisor import Child

# -P: a checkout in the working folder must not hide the installed package and its messages.
_PYTHON = (sys.executable, "-P")
_NAVFUSE = "import sys; from navfuse_ros.cli.main import main; sys.exit(main())"


def children_of(plan: Plan) -> list[Child]:
    children = [Child(node, _command(plan, node)) for node in plan.nodes]
    if plan.play_arguments:
        command = [*_PYTHON, "-c", _NAVFUSE, *plan.play_arguments]
        children.append(Child("play", command, ends_run=True))
    return children


def _command(plan: Plan, node: str) -> list[str]:
    arguments = namespace_arguments(plan.namespace)
    for name, value in plan.parameters(node).items():
        # ROS reads the value as YAML, of which JSON is the part that leaves no type in doubt.
        arguments += ["-p", f"{name}:={json.dumps(value, ensure_ascii=False)}"]
    return [*_PYTHON, "-m", "navfuse_ros.nodes", node, *arguments]
