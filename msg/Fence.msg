# Where the vehicle must stay: a polygon, a circle about one point, or with no point, anywhere.

Place[] points        # their heights are not used
float64[<=1] radius   # m
float64[<=1] floor    # m above home; taking off and landing pass through it
float64[<=1] ceiling  # m above home
