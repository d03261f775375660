# The flight controller and the bridge to it. Sent at 10 Hz, whether or not the former answers.

std_msgs/Header header
bool connected          # it answers, and its parameters are known
bool armed              # false while it does not answer, though it may then be flying
bool failsafe           # its own, as when the RC signal is lost: commands have no effect
bool pilot_has_control  # by a switch, a stick, or a throttle stick too low to hover on
bool rc_alive           # without RC frames, commands have no effect
bool imu_alive
bool descending         # commands have stopped, and the bridge is landing or has landed
float64 throttle_limit  # the most that it and the pilot's stick now allow; NaN if unknown
string[] errors         # for people: each with its remedy

Quantity[] extras  # room for more; a reader ignores names that it does not know
