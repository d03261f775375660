# Jackson (2019), section 5.4.1, second scenario: the goal lies behind a closed door.
format: 1
title: Closed door
duration_s: 60
vehicle: hexacopter
wind: jackson
sensors:
  gnss: rtk
world:
  - closed_door
mission:
  frame: home
  speed: 1
  items:
    - take_off: 2
    - go_to: [14, 0, 2]
    - land
