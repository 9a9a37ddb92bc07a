import runpy
from pathlib import Path

import pytest


def test_the_example_compares_a_network_of_ones_own(capsys):
    torch = pytest.importorskip("torch")
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        runpy.run_path(str(Path(__file__).parents[3] / "examples" / "own_warm_start.py"))
    finally:
        torch.set_num_threads(threads)
    assert "MyStart + guard" in capsys.readouterr().out
