"""Planning beyond one horizon: global paths, and offline trajectory optimisation."""
