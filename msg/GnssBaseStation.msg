# Where the base station's antenna is, from the stamp on.

std_msgs/Header header
float64[3] ecef  # m
bool surveyed    # false for an approximate position, such as a RINEX header's

Quantity[] extras  # room for more; a reader ignores names that it does not know
