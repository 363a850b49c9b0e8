"""The package's folders stay small, and imports between them go one way."""

import ast
from collections import Counter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import roufcp_accessor

PACKAGE = Path(roufcp_accessor.__file__).parent
MODULES = sorted(path.relative_to(PACKAGE) for path in PACKAGE.rglob("*.py"))

#: A part may import itself and those before it. A module belongs to its longest match.
ORDER = [
    "_version",
    "errors",
    "core.kernels",
    "core.contract",
    "core.padding",
    "core.curves",
    "core.scales",
    "core.partition",
    "core.findings",
    "core.measures",
    "core.noise",
    "core.model",
    "core.fit",
    "core.background",
    "core.pieces",
    "core.entropy",
    "core.search",
    "core.report",
    "core.calibrated",
    "core",
    "options",
    "adapters.time",
    "adapters",
    "adapters.xarray",
    "adapters.pandas",
    "adapters.dask_frame",
    "regional",
    "explaining",
    "plotting",
    "api",
    "accessors",
    "__init__",
]


def place(module):
    return ORDER.index(max((p for p in ORDER if f"{module}.".startswith(f"{p}.")), key=len))


def imports(path):
    package = ".".join((PACKAGE.name, *path.parent.parts))
    for node in ast.walk(ast.parse((PACKAGE / path).read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{base}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("path", MODULES, ids=str)
def test_imports_go_one_way(path):
    own = ".".join(path.with_suffix("").parts)
    for name in imports(path):
        library, _, module = name.partition(".")
        if library == PACKAGE.name:
            assert place(module) <= place(own), f"{own} imports {module}"
        assert not (own.startswith("core") and library in ("pandas", "xarray", "dask"))


def test_a_folder_can_be_taken_in_at_a_glance():
    sizes = Counter(path.parent for path in MODULES if path.name != "__init__.py")
    assert max(sizes.values()) <= 12
    for folder in sizes:
        assert ast.get_docstring(ast.parse((PACKAGE / folder / "__init__.py").read_text("utf-8")))
