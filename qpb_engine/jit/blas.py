"""SciPy's BLAS, reached from compiled code by symbol name so that the code can be cached."""


def bind_symbols() -> None:
    """Tell the linker where the routines that compiled code calls are, in this process."""
