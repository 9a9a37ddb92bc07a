import numpy as np

from mpcnav_gym.world.movers.motion import Drift, Mover


def test_a_step_that_holds_several_turns_shows_the_same_way_as_short_steps():
    def drift():
        quick = Mover((0.0, 0.0), (0.1, 0.1), (1.0, 0.0), turn_period=0.35, turn_angle=0.3)
        slow = Mover((0.0, 1.0), (0.1, 0.1), (1.0, 0.0), turn_period=0.9, turn_angle=0.3)
        return Drift([quick, slow], 2)

    long, short, robot = drift(), drift(), (0.0, 100.0)
    long.advance(0.0, 1.0, robot)
    for time in np.linspace(0.04, 1.0, 25):
        short.advance(time - 0.04, time, robot)
        np.testing.assert_allclose(long.at(time).positions, short.at(time).positions, atol=1e-12)
        np.testing.assert_allclose(long.at(time).velocities, short.at(time).velocities, atol=1e-12)
