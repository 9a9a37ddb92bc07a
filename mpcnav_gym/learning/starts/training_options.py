"""The options of `train`."""

from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt

from mpcnav_gym.controllers.learned.model import Kind
from mpcnav_gym.options import Options


class Training(Options):
    """What to fit, and how."""

    kind: Kind = "start"
    epochs: NonNegativeInt = 60
    """Passes over the examples. With 0 the network stays untrained, as a baseline."""
    modes: int = Field(default=4, ge=1, le=64)
    """How many plans the network proposes."""
    width: int = Field(default=160, ge=1, le=4096)
    """Of its hidden layers."""
    batch_size: PositiveInt = 256
    """Examples in one step."""
    learning_rate: PositiveFloat = 4e-3
    """At its peak."""
    validation: float = Field(default=0.1, gt=0, lt=1)
    """The share of the episodes that is held out."""
    seed: NonNegativeInt = 0
    """Of the split, the first weights and the order of the examples."""
    entries: PositiveInt = 20_000
    """The most problems in a look-up table. If there are more, it keeps a random subset."""


class CostTraining(Training):
    """The same for a problem set, which trains `long`'s network on the true cost."""

    problems: int = Field(default=80_000, ge=2, le=10**7)
    """How many to draw from a problem set."""
    epochs: NonNegativeInt = 16
    modes: int = Field(default=64, ge=1, le=64)
    width: int = Field(default=256, ge=1, le=4096)
    batch_size: PositiveInt = 128
    learning_rate: PositiveFloat = 1.5e-3
