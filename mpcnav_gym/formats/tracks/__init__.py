"""Files of recorded pedestrian tracks."""
