# One step of a plan. An empty field is left to the settings. NaN is an error, never a default.
# An item with a field that its action does not take is refused.

string TAKE_OFF="take_off"  # straight up; takes height, speed, yaw and dwell
string GO_TO="go_to"        # takes place, speed, yaw, dwell and radius
string LAND="land"          # straight down
string RETURN="return"      # home, and land; takes speed

string action
Place[<=1] place
float64[<=1] height  # m to climb
float64[<=1] speed   # m/s
float64[<=1] yaw     # rad in the map frame, anticlockwise from x
float64 dwell        # s to stay
float64[<=1] radius  # m within which the place is reached
