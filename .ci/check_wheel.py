"""Run by an installed wheel's Python, with the source tree as its argument: is every file there?"""

import importlib
import sys
from pathlib import Path

for name in ("qpb_engine", "quadprog_compat"):
    source, installed = Path(sys.argv[1], name), Path(importlib.import_module(name).__path__[0])
    assert installed.is_relative_to(sys.prefix), f"{name} was imported from {installed}"
    files = [path for path in source.rglob("*") if path.is_file() and "__pycache__" not in path.parts]
    missing = [str(path) for path in files if not (installed / path.relative_to(source)).exists()]
    assert files and not missing, f"the wheel lacks {missing}"
