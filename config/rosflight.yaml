# The bridge to a ROSflight flight controller, and the estimator on its sensors.
# Read by `navfuse up rosflight` and launch/rosflight.launch.py. Set rosflight.port.
format: 1
source: sensors
nodes: [rosflight, gnss, imu, backend]  # those that the settings do not use are left out
rviz: navfuse.rviz
