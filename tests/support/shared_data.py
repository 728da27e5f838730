"""Real data, read in place from a folder beside the project. Tests that need it skip where it is absent."""

import importlib.util
import os
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
SHARED = Path(os.environ.get("STANDWATCH_SHARED", ROOT.parent / "shared"))


def shared(relative):
    path = SHARED / relative
    if not path.exists():
        pytest.skip(f"{relative} is not part of the project; set STANDWATCH_SHARED to the folder that holds it")
    return path


def known_truth():
    """The module that makes scenes with real noise and known disturbances, and scores maps."""
    spec = importlib.util.spec_from_file_location("known_truth", shared("tools/known_truth.py"))
    module = sys.modules["known_truth"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
