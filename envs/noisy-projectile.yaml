version: 1
description: A thrown ball, seen by motion capture that gives positions only, with 0.1 s of delay.
env: CrazyflieProjectile-v0
action_delay: 0.1
position_noise: 0.005
estimated_velocities: true
