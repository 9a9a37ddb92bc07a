version: 1
description: >-
  The omnidirectional robot, 0.7 m long, starts sideways before a gap of 0.5 m. It has to turn, pass
  and turn back.
env: OmniEllipses-v0
start: [-2.5, 0.3, 1.2]
goal: [0, 0, 1.2]
bounds: [-3.5, -1.4, 1, 1.4]
obstacles:
  - {name: left wall, position: [-1.2, 0.95], semi_axes: [0.7, 0.2], orientation: 1.5708}
  # The same shape as a matrix: the points p with (p - c)' E (p - c) <= 1.
  - {name: right wall, position: [-1.2, -0.95], shape_matrix: [[25, 0], [0, 2.041]]}
