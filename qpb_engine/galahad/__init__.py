"""GALAHAD's way of calling QPB: its call order, storage formats, options, specfiles and status codes."""

from qpb_engine.galahad.calls import QPB, CallOrderError

__all__ = ["QPB", "CallOrderError"]
