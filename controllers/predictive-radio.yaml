version: 1
description: For a drone that is flown by radio with 0.1 s of delay, and sees noisy positions.
method: predictive
options:
  delay: 0.1
  predictor: kalman
