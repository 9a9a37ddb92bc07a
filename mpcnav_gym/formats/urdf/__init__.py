"""From a URDF to a robot: its `links` and `meshes`, the `wheels` among them, and the `fitting`."""
