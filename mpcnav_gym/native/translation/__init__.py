"""Turns a function written with NumPy into one C function, so that it is written only once.

The function is run symbolically. All that it calls within this package is inlined, and whatever
does not depend on an array or on `memory` is worked out at once, so options cost nothing.
docs/architecture.md lists the Python that can be translated. Anything else raises
`Untranslatable`, and the caller then runs the function as it is.
"""
