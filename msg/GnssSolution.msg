# What GNSS alone makes of one epoch. The stamp is the true time of reception, and frame_id is the
# antenna's frame. Covariances are row-major in east, north and up, or empty when unknown.

std_msgs/Header header
FixType fix
Geodetic place                    # of the antenna; meaningless when fix is NONE
float64[<=9] place_covariance     # m^2

float64[<=3] velocity             # m/s, east, north and up; empty when there is none
float64[<=9] velocity_covariance  # (m/s)^2
int64 velocity_stamp_ns           # UTC; before the stamp if it is a mean since the epoch before

uint16 satellites     # used
float64 base_age      # s; NaN with no base
float64 ratio         # of the integer search; 0 when there was none
float64 success_rate  # lower bound on the chance that the integers are right; 0 likewise

Quantity[] extras  # room for more; a reader ignores names that it does not know
