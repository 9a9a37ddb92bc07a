version: 1
description: Every way to write an obstacle in version 1.
env: DiffDriveStaticObstacles-v0
v_max: 0.9
start: [0, 0, 0.5]
goal: [8, 1]
time_limit: 20
bounds: [-3, -5, 12, 5]
reward: {failure: 20}
obstacles:
  - {name: pillar, position: [3, 0], radius: 0.5}
  - {position: [5, 2], semi_axes: [0.8, 0.2], orientation: 0.3, spin: 0.5}
  - {position: [5, -2], shape_matrix: [[4, 0], [0, 1]]}
  - position: [7, 3]
    radius: 0.3
    velocity: [0, -0.5]
    departure: 1
    turn_period: 4
    turn_angle: 0.5
    group: a
