"""`python -m navfuse_ros.cli`."""

from navfuse_ros.cli.main import main

main()
