"""Single problems of `long`, on which warm starts are trained and compared."""
