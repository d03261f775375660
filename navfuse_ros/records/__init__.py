"""Plain stamped records: what components take and return, with or without ROS."""
