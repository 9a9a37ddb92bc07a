version: 1
description: da for a robot whose commands take effect three periods late (action_delay=0.093).
method: da
options:
  delay: 0.093
