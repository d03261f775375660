# The IMU's whole state. The stamp is on the IMU's clock, and frame_id is the map frame.

std_msgs/Header header
int64 epoch_ns                       # when the filter last started or jumped; epochs do not mix
Geodetic[<=1] origin                 # of map; empty until map is tied to the Earth
geometry_msgs/Pose pose              # of the IMU in map
geometry_msgs/Vector3 velocity       # m/s, in map
geometry_msgs/Vector3 gyro_bias      # rad/s
geometry_msgs/Vector3 accel_bias     # m/s^2
string[] calibration_names           # one for each element of calibration
float64[] calibration

# Square and row-major: attitude, position, velocity, gyro bias and accelerometer bias, three
# rows each, then one row for each element of calibration.
float64[] covariance

geometry_msgs/Quaternion[<=1] vehicle_orientation  # nominal wheel frame in the IMU's, if known
bool heading_known                   # whether the heading in map is resolved against north
