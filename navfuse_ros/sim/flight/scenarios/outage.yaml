format: 1
title: Among obstacles and through a GNSS outage
duration_s: 150
wind: breeze
start:
  rpy_deg: [0, 0, {uniform: [-180, 180]}]
sensors:
  gnss: rtk
world:
  - cylinder: {centre: [10, 0.3], radius: 0.5}
  - cylinder: {centre: [18, -1], radius: 0.4}
  - cylinder: {centre: [23, 1.5], radius: 0.6}
  - box: {centre: [35.5, 12], size: [2, 3, 6], yaw_deg: 25}
  - box: {centre: [17, 12], size: [16, 10, 8]}
  - wall: {start: [-4, 12], end: [0.5, 11]}
  # A bridge, under which there is no GNSS.
  - box: {centre: [17, 25], size: [10, 16, 1], bottom: 7}
gnss_denied:
  - box: {centre: [17, 25], size: [12, 16, 7]}
mission:
  frame: home
  speed: 2.5
  fence:
    polygon: [[-10, -10], [45, -10], [45, 35], [-10, 35]]
    ceiling: 15
  items:
    - take_off: 3
    - go_to: [35, 0, 3]
    - go_to: [35, 25, 3]
    - go_to: [0, 25, 3]
    - return
