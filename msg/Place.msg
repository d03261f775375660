# A place in an order. frame says what the coordinates mean.

string MAP="map"              # x, y and z in the map frame, in m
string HOME="home"            # the same axes, from home
string EARTH="earth"          # latitude and longitude in degrees, and m above home
string ELLIPSOID="ellipsoid"  # latitude and longitude in degrees, and m above WGS84

string frame "map"
float64 x       # or latitude
float64 y       # or longitude
float64[<=1] z  # empty keeps the height
