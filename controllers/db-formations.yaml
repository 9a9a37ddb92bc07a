version: 1
description: >-
  For the formations, whose gaps leave 6 cm on each side of the robot's bounding circle.
  At their speed of 0.65 m/s this keeps a margin of 4 cm.
method: db
options:
  caution: 0.05
  overrun: 0
