# An epoch of the base station's receiver. The stamp is gps_time_ns as UTC.

std_msgs/Header header
GnssObservations observations
