# The estimator, tightly coupled to a receiver's raw observations and a base station's.
# Read by `navfuse up rtk` and launch/rtk.launch.py. Set streams.rover and streams.base.
format: 1
source: receiver
nodes: [gnss, imu, backend]  # those that the settings do not use are left out
rviz: navfuse.rviz
