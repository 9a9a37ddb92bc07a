version: 1
description: A shorter horizon, solved to convergence.
method: da
options:
  horizon: 20
  margin: 1e-1
  solver: sqp
