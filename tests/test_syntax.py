import gc
import time
from concurrent.futures import ThreadPoolExecutor

from mpcnav_gym.syntax import field_docstrings, parse


def test_threads_that_interrupt_each_other_all_get_their_trees():
    """A collection within a parse hands over to another thread, whose stack is of another depth."""

    def statements(depth):
        return statements(depth - 1) if depth else len(parse("x = [1, 2]\n" * 1000).body)

    def hand_over(*_):
        time.sleep(0.001)

    gc.callbacks.append(hand_over)
    try:
        with ThreadPoolExecutor(4) as pool:
            assert list(pool.map(statements, range(8))) == [1000] * 8
    finally:
        gc.callbacks.remove(hand_over)


def test_a_fields_docstring_is_that_of_the_nearest_class_that_has_one():
    class Base:
        speed: float = 1.0
        """How fast,
        in m/s."""
        reach: float = 1.0
        """In m."""
        bare: int = 0

    class Mine(Base):
        speed: float = 2.0
        reach: float = 2.0
        """In km."""

    sourceless = type("MadeAtRunTime", (Mine,), {})
    assert field_docstrings(sourceless) == {"speed": "How fast, in m/s.", "reach": "In km."}
