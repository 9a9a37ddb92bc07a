version: 1
description: A fixed flight between two upright ellipsoids and past a sphere, with lagging rotors.
env: CrazyflieDynamicObstacles-v0
rotors: true
start: [0, 0, 1]
goal: [6, 0, 1]
obstacles:
  - {name: left post, position: [2.5, 1.3, 1], semi_axes: [0.2, 0.3, 0.8]}
  - {name: right post, position: [2.5, -1.3, 1], semi_axes: [0.2, 0.3, 0.8], orientation: [0.2, 0, 0]}
  - {position: [4.2, -2, 1], radius: 0.2, velocity: [0, 1, 0]}
