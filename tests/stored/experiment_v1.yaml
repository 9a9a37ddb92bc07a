version: 1
description: Two policies at two speed limits.
env: DiffDriveStaticObstacles-v0
env_options:
  physics: analytic
  time_limit: 0.2
policies:
  straight: simple_policies:Straight:speed=1
  constant: simple_policies:Constant
sweep:
  v_max: [0.6, 1.2]
episodes: 2
