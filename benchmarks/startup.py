"""Time a first script with no cache, warmup() from nothing, and the script with the cache filled.

The unit is the time that Python takes to import numpy, scipy.sparse, scipy.linalg and numba.
"""

from __future__ import annotations

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.report import Figures

CHECKOUT = Path(__file__).resolve().parent.parent
UNIT = ["-c", "import numpy, scipy.sparse, scipy.linalg, numba"]
WARMUP = ["-c", "import qpb_engine; qpb_engine.warmup()"]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    script = CHECKOUT / "examples" / "documented_examples.py"
    parser.add_argument(
        "--script", type=Path, default=script, help="by default, the five documented examples"
    )
    parser.add_argument("--repeats", type=int, default=5, help="runs behind each median; warmup() runs once")


def _seconds(arguments: list[str], cache: Path) -> float:
    search_path = os.pathsep.join(filter(None, [str(CHECKOUT), os.environ.get("PYTHONPATH")]))
    environment = os.environ | {"QPB_ENGINE_CACHE": str(cache), "PYTHONPATH": search_path}
    start = time.perf_counter()
    done = subprocess.run([sys.executable, *arguments], env=environment, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(f"python {' '.join(arguments)} failed:\n{done.stderr}")
    return time.perf_counter() - start


def run(args: argparse.Namespace) -> Figures:
    script, repeats = [str(args.script)], range(max(1, args.repeats))
    with tempfile.TemporaryDirectory() as folder:
        filled = Path(folder, "filled")
        _seconds(UNIT, filled)  # brings the libraries into the system's file cache
        seconds = {
            "unit": statistics.median(_seconds(UNIT, filled) for _ in repeats),
            "cold cache": statistics.median(_seconds(script, Path(folder, f"empty-{k}")) for k in repeats),
            "warmup from nothing": _seconds(WARMUP, filled),
            "warm cache": statistics.median(_seconds(script, filled) for _ in repeats),
        }
    units = {name: value / seconds["unit"] for name, value in seconds.items()}
    for name in seconds:
        print(f"{name:20} {seconds[name]:7.2f} s {units[name]:7.2f} units")
    return {"seconds": seconds, "units": units}
