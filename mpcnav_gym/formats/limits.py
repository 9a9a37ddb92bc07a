"""Every limit on what a user's file may hold. docs/file-formats.md states the same figures.

They lie well above real use. Their job is to turn a wrong or runaway file into an error at once,
before it costs minutes or gigabytes.
"""

MEGABYTE = 1_000_000

TEXT_BYTES = 50 * MEGABYTE
"""A track file, a Gazebo world, a URDF or one of its meshes."""
YAML_BYTES = 4 * MEGABYTE
"""A scenario, controller, robot or map description."""
IMAGE_BYTES = 300 * MEGABYTE
"""The image of a map."""
ARRAY_BYTES = 10 * MEGABYTE
"""A reference path."""

NESTING = 32
"""Levels of YAML lists and mappings, or of XML elements."""
YAML_ALIASES = 10_000
YAML_VALUES = 500_000
"""Values in a YAML file once its aliases are written out."""
IMAGE_PIXELS = 64_000_000
"""400 x 400 m at 5 cm a cell."""
WORLD_SHAPES = 20_000
"""Cylinders and boxes in a Gazebo world."""
ROBOT_LINKS = 1_000
ROBOT_SHAPES = 5_000
ROBOT_TRIANGLES = 5_000_000
"""In a URDF, counted each time that a mesh is used."""
ROBOT_WHEELS = 32
ROBOT_RADIUS = 20.0
"""In m. More is a mistake of units."""
ROBOT_PARAMETERS = {"v_max": (10.0, "m/s"), "omega_max": (20.0, "rad/s"), "lag": (5.0, "seconds")}
"""The maximum and the unit of other keys in a robot file. An env's `v_max` has the same limit."""
LISTED_OBSTACLES = 10_000
"""In a scenario file."""
COORDINATE = 1e7
"""The size of any coordinate, in m. UTM northings fit."""
