# A place on WGS84.

float64 latitude_deg
float64 longitude_deg
float64 height_m  # above the ellipsoid
