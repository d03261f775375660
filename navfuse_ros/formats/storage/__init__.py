"""The containers of bags: ROS 1, MCAP and SQLite.

rosbags decodes the messages. Its container readers are not used, because they refuse a file that
was cut off and MCAP's ros1 profile, and hold an index entry for every ROS 1 message in memory.
"""
