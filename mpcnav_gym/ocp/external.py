"""CasADi functions that run as cached machine code."""

import casadi as ca

from mpcnav_gym.ocp import compiler


def compiled(*functions: ca.Function) -> list[ca.Function]:
    """Return compiled twins of functions with distinct names; without a compiler, themselves.

    A twin can be called and mapped, but neither differentiated nor pickled.
    """
    source = compiler.generate(functions)
    library = compiler.load_library([source], lambda: {compiler.GENERATED: source})
    if library is None:
        return list(functions)
    try:
        twins = [ca.external(function.name(), library._name) for function in functions]
    except RuntimeError:
        # With no usable cache folder, the file is gone once it is loaded.
        return list(functions)
    for twin, function in zip(twins, functions, strict=True):
        twin._symbolic = function  # Translated code finds the library by it.
    return twins
