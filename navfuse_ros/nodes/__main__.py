"""`python -m navfuse_ros.nodes NAME [--ros-args ...]` runs a node without `ros2 run`."""

import sys

from navfuse_ros.nodes.main import main

if len(sys.argv) < 2:
    print(f"usage: {__doc__}", file=sys.stderr)
    sys.exit(2)
sys.exit(main(sys.argv[1]))
