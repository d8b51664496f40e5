"""Five vectors in one block, which two methods that never run at once can share."""

from __future__ import annotations

from qpb_engine.jit import Floats, builder, floats
from qpb_engine.jit.tiles import STRIP

VECTORS = 5


@builder
def new_scratch(longest: int) -> Floats:
    return floats(VECTORS * ((longest + STRIP - 1) // STRIP * STRIP))  # each begins on a cache line


@builder
def scratch_vector(scratch: Floats, which: int, length: int) -> Floats:
    first = which * (len(scratch) // VECTORS)
    return scratch[first : first + length]
