format: 1
title: Take off, hover and land
duration_s: 60
wind: breeze
mission:
  items:
    - take_off: 2
      dwell: 10
    - land
