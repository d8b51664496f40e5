"""Where compiled code is kept, and under what name. Nothing here needs numba."""

from __future__ import annotations

import hashlib
import os
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

_PACKAGE = Path(__file__).resolve().parent.parent


def _digest_sources() -> str:
    digest = hashlib.sha256()
    for path in sorted(_PACKAGE.rglob("*.py")):
        digest.update(path.relative_to(_PACKAGE).as_posix().encode() + b"\0" + path.read_bytes())
    return digest.hexdigest()[:16]


# Taken at import, so that it describes the code in memory even if a file is edited later.
_SOURCES = _digest_sources()


def cache_folders() -> list[Path]:
    """In order of preference: beside the package, then the user's own, for read-only installations."""
    if chosen := os.environ.get("QPB_ENGINE_CACHE") or os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen)]
    home = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME")
    personal = Path(home or os.path.expanduser("~/.cache")) / "qpb_engine"
    return [_PACKAGE / "__pycache__", *([personal] if personal.is_absolute() else [])]


def file_prefix(function: Callable[..., Any]) -> str:
    """What the names of an entry's files start with, for the present sources on any machine."""
    return f"{function.__name__}-{_sources_of(function)}-"


@cache
def _sources_of(function: Callable[..., Any]) -> str:
    if function.__module__.startswith(f"{_PACKAGE.name}."):
        return _SOURCES
    outside = Path(function.__code__.co_filename).read_bytes()
    return hashlib.sha256(_SOURCES.encode() + outside).hexdigest()[:16]


def may_be_cached(function: Callable[..., Any]) -> bool:
    pattern = f"{file_prefix(function)}*.qpb"
    try:
        return any(any(folder.glob(pattern)) for folder in cache_folders())
    except OSError:
        return False
