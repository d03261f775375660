# Jackson (2019), section 4.2: 2 m on a side and 5 m up.
format: 1
title: Jackson's square
duration_s: 150
sensors:
  gnss: rtk
mission:
  frame: home
  items:
    - take_off: 5
    - {go_to: [2, 0, 5], yaw_deg: 90, dwell: 15}
    - {go_to: [2, 2, 5], yaw_deg: 180, dwell: 15}
    - {go_to: [0, 2, 5], yaw_deg: 270, dwell: 15}
    - {go_to: [0, 0, 5], yaw_deg: 0, dwell: 15}
    - land
