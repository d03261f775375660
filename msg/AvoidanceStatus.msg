# What obstacle avoidance is doing. It works in the level plane: only position has a z.
# The cushions are capsules from position to cushion_end.

std_msgs/Header header  # frame_id is the odom frame
string manoeuvre        # off, blind, clear, slowed, steering, blocked, braking or repelling
string reason           # why it is blind, with the remedy
geometry_msgs/Point position
geometry_msgs/Vector3 wanted  # m/s
geometry_msgs/Vector3 chosen  # m/s
geometry_msgs/Point cushion_end
float64 inner_radius  # m
float64 outer_radius  # m
float64[] obstacles   # m: x and y of the nearest on each bearing in turn, seen or remembered
float64 clearance     # m from position to the nearest; infinite if there is none
