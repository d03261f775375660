# Jackson (2019), section 5.4.1, first scenario. Each seed has its own field, wind and speed.
format: 1
title: Cylinder field
duration_s: 240
vehicle: hexacopter
wind: jackson
world:
  - cylinder_field
mission:
  frame: home
  speed: {uniform: [1, 5]}
  items:
    - take_off: 2
    - {go_to: [49, 0, 2], radius: 1}
    - land
