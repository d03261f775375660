"""The layout of the inertial state and of its error.

Compiled code sees module constants but not class attributes, so these are first indices.
"""

# A state is rows of three: map_R_imu, then the vectors. Calibrations follow, three to a row.
POSITION_ROW = 3  # m, in map
VELOCITY_ROW = 4  # m/s, in map
GYRO_BIAS_ROW = 5  # rad/s
ACCEL_BIAS_ROW = 6  # m/s^2
CALIBRATION_ROW = 7

# An error is one vector. The true attitude is exp(error) times the estimate: it is in map.
ATTITUDE_AT, POSITION_AT, VELOCITY_AT, GYRO_BIAS_AT, ACCEL_BIAS_AT = 0, 3, 6, 9, 12
MOVING_SIZE = 9  # attitude, position and velocity
CORE_SIZE = 15

ATTITUDE = slice(ATTITUDE_AT, POSITION_AT)
POSITION = slice(POSITION_AT, VELOCITY_AT)
VELOCITY = slice(VELOCITY_AT, GYRO_BIAS_AT)
GYRO_BIAS = slice(GYRO_BIAS_AT, ACCEL_BIAS_AT)
ACCEL_BIAS = slice(ACCEL_BIAS_AT, CORE_SIZE)
BIASES = slice(GYRO_BIAS_AT, CORE_SIZE)
CALIBRATION = slice(CORE_SIZE, None)
