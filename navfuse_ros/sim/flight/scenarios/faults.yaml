format: 1
title: One fault after another
duration_s: 180
wind: breeze
sensors:
  gnss: rtk
faults:
  - line_noise: {at_s: 12, for_s: 8, share: 0.001}
  - appear:
      at_s: 15
      obstacles:
        - cylinder: {centre: [32, 0], radius: 0.5}
  - gnss_jump: {at_s: 25, for_s: 3, by: [50, 0, 0]}
  - freeze: {at_s: 32, for_s: 3, sensor: barometer}
  - drop: {at_s: 38, for_s: 2, sensor: scanner}
  - corrupt: {at_s: 44, for_s: 4, sensor: magnetometer}
  - stall: {at_s: 52, for_s: 2, component: backend}
  - weak_motor: {at_s: 58, motor: 2, strength: {uniform: [0.85, 0.95]}}
mission:
  frame: home
  items:
    - take_off: 5
    - go_to: [40, 0, 5]
    - go_to: [40, 30, 5]
    - return
