import os
from pathlib import Path

import pytest


@pytest.fixture(autouse=True)
def this_checkout_in_subprocesses(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).resolve().parents[2]), prepend=os.pathsep)
