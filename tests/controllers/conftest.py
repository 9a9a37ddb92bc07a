import pytest

from mpcnav_gym.controllers import planner


@pytest.fixture
def untranslated(monkeypatch):
    """Controllers step in Python. That is cheaper than translating for a few hundred steps."""
    monkeypatch.setattr(planner, "CompiledStep", lambda *_: None)
