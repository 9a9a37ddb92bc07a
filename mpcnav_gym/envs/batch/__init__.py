"""The vector env that steps many analytic episodes at once, in compiled code or in NumPy."""
