# One command for a multirotor's flight controller, in the vehicle's forward-left-up axes. It
# expires rosflight.command_timeout after its stamp; a stamp of zero means "on arrival".

uint8 ANGLE=0         # axes: roll and pitch in rad, and the yaw rate in rad/s
uint8 RATE=1          # axes: rad/s
uint8 PASS_THROUGH=2  # axes: the mixer's own inputs, from -1 to 1

std_msgs/Header header
uint8 mode
geometry_msgs/Vector3 axes  # about x, y and z: positive pitch is nose down, positive yaw is left
float64 throttle            # the motors' mean output, from 0 to 1, in every mode; 0 is idle
float64 hover_throttle      # likewise, for the descent if commands stop; 0 or NaN if unknown
