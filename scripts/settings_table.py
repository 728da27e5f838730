"""Rewrite the table of settings that ends each detector's page in docs/, from the settings' declarations."""

from __future__ import annotations

import sys
from pathlib import Path

from standwatch.algorithms.engine.methods import METHODS, Method

DOCS = Path(__file__).resolve().parent.parent / "docs"
HEADER = "| Setting | Default | Range | Meaning |\n|---|---|---|---|\n"


def page_with_table(method: Method) -> str:
    rows = []
    for name, declared in method.settings.declared().items():
        default = "empty" if declared.default in (None, ()) else declared.default
        unit = f" Unit: {declared.unit}." if declared.unit else ""
        rows.append(f"| `{name}` | {default} | {declared.range} | {declared.help}{unit} |\n")
    return (DOCS / f"{method.name}.md").read_text("utf-8").partition(HEADER)[0] + HEADER + "".join(rows)


if __name__ == "__main__":
    for method in METHODS.values():
        page, text = DOCS / f"{method.name}.md", page_with_table(method)
        if "--check" not in sys.argv:
            page.write_text(text, "utf-8")
        elif page.read_text("utf-8") != text:
            sys.exit(f"{page.name} does not match the settings: run 'make docs'.")
