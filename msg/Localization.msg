# All of the estimator's slow outputs for one instant, so that a reader need not pair topics.

EstimatorStatus status                  # with the stamps, and the pose of base_link in map
geometry_msgs/Pose odom                 # of odom in map
float64[36] pose_covariance             # of status.pose, as in nav_msgs/Odometry
geometry_msgs/TwistWithCovariance twist # in base_link
geometry_msgs/Vector3 velocity          # m/s, in map
bool has_attitude                       # if not, the orientation is a filler
Geodetic[<=1] place                     # of base_link; empty until map is tied to the Earth
float64[9] place_covariance             # m^2, east-north-up at place
