"""Steering the compiler's vector code."""

from kpi.kernels.jit import inner


@inner
def unmasked(value: float) -> float:
    """The value, with −0 as 0. Use it in `a[i] = unmasked(new if better else a[i])`.

    LLVM would make that choice a masked store, which AMD's Zen 2 runs many times more slowly than
    a plain one. It cannot see through the sum.
    """
    return value + 0.0
