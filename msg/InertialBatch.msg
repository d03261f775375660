# All that the backend needs from the imu node since the batch before. Times are on the IMU's
# clock, and frame_id is the odom frame.

std_msgs/Header header
int64 start_ns  # when the first step begins
int64[] step_ends_ns

# One step for each of step_ends_ns. A step is vectors_per_step vectors of three:
#   0, 1  gyro (rad/s) and specific force (m/s^2) at its start
#   2, 3  the same at its end; the readings are linear in between
#   4, 5  the same at its end, with vibration filtered out
#   6, 7  white noise by axis: (rad/s)^2/Hz and (m/s^2)^2/Hz
#   8     duration (s); 1 if it has no readings and follows the motion model; that model's turn
#         rate (rad/s)
# Vectors are only ever appended, and a reader ignores those it does not know.
uint8 vectors_per_step
float64[] steps

Stillness[] stillness
StateEstimate estimate           # the filter's, at the stamp
bool settled                     # whether the filter is down to one hypothesis
geometry_msgs/Pose pose_in_odom  # of base_link, at the stamp
FixType fix
string imu_frame                 # the frame_id of the IMU samples
