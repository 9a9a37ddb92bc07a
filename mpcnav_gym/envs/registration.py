"""The Gymnasium ids."""


def register_envs() -> None:
    """Register every id, without importing the code behind it."""
