"""What successive observations tell of an obstacle: its kind of motion, velocity and turn rate."""
