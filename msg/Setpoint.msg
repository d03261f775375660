# What a multirotor is to do, in the odom frame. It expires, so repeat it while it holds.
# An axis whose position is NaN follows its velocity, and the yaw its rate likewise.

std_msgs/Header header          # frame_id is the odom frame, or empty
geometry_msgs/Point position    # m
geometry_msgs/Vector3 velocity  # m/s
float64 yaw                     # rad, anticlockwise from x
float64 yaw_rate                # rad/s
float64[<=1] speed_limit        # m/s, on the way to position
bool idle                       # on the ground only: the least throttle
