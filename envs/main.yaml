version: 1
description: The main scenario with its defaults written out. Copy it and change what you need.
env: DiffDriveDynamicObstacles-v0
v_max: 1.2
start: [2, 2, 1.0471975511965976]
goal: [16, 15]
time_limit: 60
bounds: [-6, -6, 24, 24]
region: [2, 2, 16, 16]
static_obstacles: 10
moving_obstacles: 10
turn_distance: 2.45
