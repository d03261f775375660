# The broadcast orbit and clock of a GPS, Galileo, BeiDou or QZSS satellite, in metres, seconds
# and radians. The stamp is when it could first have been known, and stays so when it is repeated.

std_msgs/Header header
string satellite  # as in RINEX, such as "G07"
string message    # "LNAV", "INAV", "FNAV" or "D1D2"
int32 issue       # of data
bool healthy
float64 accuracy  # m

# Since 1980-01-06 on the GPS scale, for BeiDou too.
int64 orbit_time_ns
int64 clock_time_ns

float64[3] clock         # bias, drift and drift rate
float64[2] group_delays  # TGD and 0; Galileo's BGD E5a and E5b; BeiDou's TGD1 and TGD2
float64 sqrt_a
float64 eccentricity
float64 inclination
float64 inclination_rate
float64 node             # longitude of the ascending node at the start of the system's own week
float64 node_rate
float64 perigee
float64 mean_anomaly
float64 mean_motion_difference
float64[6] harmonics     # Cuc, Cus, Crc, Crs, Cic, Cis

Quantity[] extras  # room for other messages' terms; a reader ignores names that it does not know
