# All that flies a real multirotor through a ROSflight flight controller.
# Read by `navfuse up flight` and launch/flight.launch.py. Set rosflight.port.
format: 1
source: sensors
nodes: [rosflight, gnss, imu, backend, mission, avoidance, controller]
rviz: flight.rviz
