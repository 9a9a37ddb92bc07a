"""Reads a URDF's `links` and `meshes`, finds its `wheels`, and fits a model to them."""
