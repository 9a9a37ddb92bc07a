version: 1
description: A fixed layout. A pair crosses the way behind a pillar, and a cart comes head-on.
env: DiffDriveDynamicObstacles-v0
start: [0, 0, 0]
goal: [10, 0]
time_limit: 30
obstacles:
  - {name: pillar, position: [3.5, 0.3], radius: 0.5}
  - {position: [6, -3], radius: 0.3, velocity: [0, 0.5], turn_period: 8, group: pair}
  - {position: [6.8, -3], radius: 0.3, velocity: [0, 0.5], turn_period: 8, group: pair}
  - name: cart
    position: [12, -0.2]
    semi_axes: [0.6, 0.3]
    orientation: 0.2
    velocity: [-0.5, 0]
    departure: 2
