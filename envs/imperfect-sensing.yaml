version: 1
description: The main scenario with noise, a short sensor range, occlusion, delay and a heavier robot.
env: DiffDriveDynamicObstacles-v0
position_noise: 0.03
velocity_noise: 0.05
sensor_range: 5
occlusion: true
action_delay: 0.093
mass_scale: 1.2
