version: 1
description: Follows a planned path, so that it does not stall in front of a flat obstacle.
method: ellipsoid
options:
  reference: path
  margin: 0.02
