# A short spell in which the IMU was quiet enough to be standing still.

int64 end_ns
float64[3] mean_gyro      # rad/s
float64[3] gyro_variance  # (rad/s)^2, of mean_gyro
