# An epoch made ready for tight coupling, however few satellites it has. The stamp is the true
# time of reception, and frame_id is the antenna's frame. Each array has an element, or three, for
# each satellite and signal, and NaN stands for what is missing.
#
# With r the distance from the antenna to positions, and c a clock term common to a group:
#
#   codes  = r + c + noise
#   phases = r + c' + wavelengths * N + noise    (N is constant along a track)
#   rates  = dr/dt + drift + noise               (one drift for all rows)

uint8 FIXABLE=1  # N differs by whole numbers between the fixable rows of a group

std_msgs/Header header
GnssSolution[<=1] solution  # to start from; empty when GNSS alone has none
bool differential           # whether a base, rather than models, took out clocks and atmosphere

string[] satellites    # as in RINEX, such as "G07"
string[] groups        # system and band, such as "G1"
float64[] positions    # m, x y z at transmission, in ECEF as it stands at reception
float64[] velocities   # m/s, x y z
float64[] codes        # m
float64[] code_sigmas
float64[] phases       # m
float64[] phase_sigmas
float64[] rates        # m/s
float64[] rate_sigmas
float64[] wavelengths  # m
int64[] tracks         # a number that is never used again once lock is lost
float64[] integers     # N less a constant of the group, where it has been fixed
uint8[] flags          # sums of the constants above; a reader ignores other bits

Quantity[] extras  # room for further columns; a reader ignores names that it does not know
