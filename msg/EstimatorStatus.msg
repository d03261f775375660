# What the estimator knows besides the odometry. The stamp is that of the map -> odom transform
# sent with it, and frame_id is the map frame.

std_msgs/Header header
string source                   # who made this estimate: "filter" or "smoother"
geometry_msgs/PoseStamped pose  # of base_link in map
FixType fix                     # NONE while dead reckoning
bool heading_known              # whether the heading in map is resolved against north
Geodetic[<=1] origin            # of map; empty until map is tied to the Earth
Quantity[] quantities           # gyro_bias, accel_bias and the calibrations in use; find by name
