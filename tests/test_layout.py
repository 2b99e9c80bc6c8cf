"""A package imports only from those above it, and no module from one that imports it."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PACKAGE = ROOT / "matnc_hpc"
ORDER = [
    "cluster",
    "circuit",
    "bitstrings",
    "observables",
    "network",
    "plan",
    "graph",
    "backends",
    "search",
    "result",
    "fidelity",
    "execute",
    "workloads",
    "api",
    "adapters",
    "cli",
]


def imported_modules(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def parts_imported_by(path):
    names = (module.split(".") for module in imported_modules(path))
    return {name[1] for name in names if name[0] == "matnc_hpc" and len(name) > 1}


@pytest.mark.parametrize("part", ORDER)
def test_imports_point_upward(part):
    sources = [*PACKAGE.glob(f"{part}.py"), *PACKAGE.glob(f"{part}/**/*.py")]
    assert sources
    for path in sources:
        assert parts_imported_by(path).isdisjoint(ORDER[ORDER.index(part) + 1 :]), path


def test_no_modules_import_each_other_in_a_circle():
    """Imports inside a function, and those for type checkers alone, count too."""
    paths = {
        ".".join(path.relative_to(top.parent).with_suffix("").parts).removesuffix(".__init__"): path
        for top in (PACKAGE, ROOT / "kernels" / "matnc_kernels")
        for path in top.rglob("*.py")
    }
    imports = {
        module: {
            name if name in paths else name.rpartition(".")[0] for name in imported_modules(at)
        }
        for module, at in paths.items()
    }
    assert "matnc_hpc.plan.cost" in imports["matnc_hpc.plan.plan"]
    TopologicalSorter(imports).prepare()  # which raises an error that names the circle


def test_everything_else_is_a_helper_above_them_all():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} <= {*ORDER, "stored"}
    for path in PACKAGE.glob("*.py"):
        if path.stem not in ("__init__", "__main__", "cirq", "qiskit"):
            assert parts_imported_by(path).isdisjoint(ORDER), path


def test_the_kernels_know_nothing_of_the_rest():
    sources = sorted((ROOT / "kernels").rglob("*.py"))
    assert sources
    for path in sources:
        assert not any(name.startswith(("matnc_hpc", "mpi4py")) for name in imported_modules(path))


def test_the_back_ends_know_nothing_of_each_other():
    for own, other in ("cpu", "gpu"), ("gpu", "cpu"):
        for path in (PACKAGE / "backends" / own).rglob("*.py"):
            assert not any(f".{other}." in name for name in imported_modules(path)), path
    for path in (PACKAGE / "backends").glob("*.py"):
        assert not any(".cpu." in name or ".gpu." in name for name in imported_modules(path)), path
