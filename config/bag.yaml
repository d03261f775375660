# The estimator on a recording, in simulated time, with each sensor's topic chosen by its type.
# Read by `navfuse up bag` and launch/bag.launch.py.
format: 1
source: bag
nodes: [gnss, imu, backend]  # those that the settings do not use are left out
rviz: navfuse.rviz
