# GPS's Klobuchar coefficients, in seconds and semicircles as they are broadcast.

std_msgs/Header header
float64[4] alpha
float64[4] beta

Quantity[] extras  # room for other models; a reader ignores names that it does not know
