version: 1
description: The kinematic diff-drive passes a turning door, then a cart that crosses its way.
env: DiffDriveEllipses-v0
start: [-2.6, 0.1, 0]
obstacles:
  - {name: door, position: [-1.7, 0], semi_axes: [0.4, 0.08], spin: 0.25}
  - {name: cart, position: [-0.7, -0.9], semi_axes: [0.25, 0.12], orientation: 1.57, velocity: [0, 0.08]}
