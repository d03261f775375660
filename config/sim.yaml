# The nodes of `flight` on a simulated aircraft, in simulated time.
# Read by `navfuse up sim` and launch/sim.launch.py.
format: 1
source: scenario
nodes: [sim, rosflight, imu, backend, mission, avoidance, controller]
rviz: flight.rviz
