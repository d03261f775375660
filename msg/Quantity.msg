# One estimated bias or calibration.

string name
string unit
float64[] value
float64[] sigma  # one standard deviation for each element of value
