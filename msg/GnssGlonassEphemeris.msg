# The broadcast orbit and clock of a GLONASS satellite. The stamp is when it could first have been
# known, and stays so when it is repeated.

std_msgs/Header header
string satellite         # as in RINEX, such as "R07"
int8 channel             # of frequency, -7 to 6
bool healthy
int64 orbit_time_ns      # since 1980-01-06 on the GPS scale
float64[2] clock         # -tau (s) and +gamma
float64[3] position      # m, PZ-90
float64[3] velocity      # m/s
float64[3] acceleration  # m/s^2, from the Sun and Moon

Quantity[] extras  # room for more; a reader ignores names that it does not know
