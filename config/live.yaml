# The estimator on live sensors. Read by `navfuse up live` and launch/live.launch.py.
format: 1
source: sensors
nodes: [imu, backend]  # those that the chosen estimator does not use are left out
rviz: navfuse.rviz
