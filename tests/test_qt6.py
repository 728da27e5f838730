"""A static check that the plugin uses only what Qt 6 and QGIS 4 have too. It is no substitute for running them."""

import ast
import importlib
import re

import pytest
from shared_data import ROOT

REMOVED = {
    "a binding by name": r"\b(PyQt[56]|PySide\d|QtWebKit\w*)\b|qgis\.PyQt\.Qt\b|PyQt import .*\bQt\b",
    "a backend that is no fallback": r"(?s)\A(?:(?!backend_qtagg).)*?backend_qt[56]",
    "gone from Qt 6": r"\b(exec_|print_|QRegExp\w*|MidButton|QDesktopWidget|qApp|setMargin|toTime_t)\b",
    "a font's width": r"(?i)metrics(\(\w*\))?\.width\(",
    "an overloaded signal": r"\.(activated|highlighted|currentIndexChanged|valueChanged)\[",
    "a variant": r"\bQVariant\b",
    "a position that Qt 6 renamed": r"\.(globalPos|localPos|posF|delta)\(\)",
    "QAction from one module": r"import .*\bQAction\b",
    "a time from a date alone": r"\bQDateTime\((?:[^,()]|\([^()]*\))+\)",
    "compiled resources": r"import \w*_rc\b",
}


def faults(source):
    """An enum's member must be named through its enum. The real PyQt tells which attributes are such members."""
    found = [f"{fault}: {match[0]}" for fault, pattern in REMOVED.items() for match in re.finditer(pattern, source)]
    nodes, imported = list(ast.walk(ast.parse(source))), {}
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("qgis"):
            module = importlib.import_module(node.module)
            imported.update({one.asname or one.name: getattr(module, one.name, None) for one in node.names})

    def value_of(node):
        if isinstance(node, ast.Attribute):
            return getattr(value_of(node.value), node.attr, None)
        return imported.get(getattr(node, "id", None))

    for node in (node for node in nodes if isinstance(node, ast.Attribute)):
        value, owner = value_of(node), value_of(node.value)
        if isinstance(value, int) and type(value) not in (int, bool, owner):
            found.append(f"an unscoped enum: {ast.unparse(node)}")
        if owner is None and re.fullmatch(r"Flag[A-Z]\w+", node.attr):
            found.append(f"an unscoped enum: {ast.unparse(node)}")
    return found


def test_the_plugin_keeps_the_rules():
    files = [path for folder in ("plugin", "ui", "algorithms/processing") for path in (ROOT / folder).rglob("*.py")]
    assert len(files) > 40
    assert {path.name: found for path in files if (found := faults(path.read_text("utf-8")))} == {}


@pytest.mark.parametrize(
    "line",
    [
        "from PyQt5.QtCore import Qt",
        "from qgis.PyQt.QtCore import Qt; Qt.AlignLeft",
        "from qgis.PyQt import QtWidgets; QtWidgets.QDialog.Accepted",
        "from qgis.core import QgsProcessingParameterNumber as Number; Number.Integer",
        "from matplotlib.backends.backend_qt5agg import FigureCanvasQTAgg",
        "parameter.FlagOptional",
        "dialog.exec_()",
        "label.fontMetrics().width('a')",
        "QDateTime(QDate(2020, 1, 1))",
    ],
)
def test_the_check_finds_what_breaks_them(line):
    assert len(faults(line)) == 1
