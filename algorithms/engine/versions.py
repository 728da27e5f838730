"""What tells one copy of Standwatch from another."""

from __future__ import annotations

import hashlib
from functools import cache
from pathlib import Path

from ... import __version__


@cache
def build() -> str:
    """The version, and a digest of the code that computes, as it is in the plugin and in the wheel alike."""
    digest, root = hashlib.sha256(), Path(__file__).resolve().parent.parent
    for name in sorted(path.relative_to(root).as_posix() for path in root.rglob("*.py")):
        if not name.startswith("processing/"):
            digest.update((root / name).read_bytes().replace(b"\r\n", b"\n"))
    return f"Standwatch {__version__} ({digest.hexdigest()[:8]})"
