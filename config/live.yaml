# The estimator on live sensors. Read by `navfuse up live` and launch/live.launch.py.
format: 1
source: sensors
nodes: [gnss, imu, backend]  # those that the settings do not use are left out
rviz: navfuse.rviz
