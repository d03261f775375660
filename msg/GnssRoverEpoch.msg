# An epoch of the vehicle's receiver. The stamp is gps_time_ns as UTC, and frame_id is the
# antenna's frame.

std_msgs/Header header
GnssObservations observations
