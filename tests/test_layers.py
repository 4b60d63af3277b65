"""The rules of docs/architecture.md that can be read off the source."""

import ast
import re
from functools import cache

import pytest

from tests.support import launch
from tests.support.launch import ROOT

WITHOUT_PETSC = "meshes", "solvers/model", "solvers/settings"


@cache
def modules(folder):
    return {path.relative_to(ROOT): ast.parse(path.read_text()) for path in sorted((ROOT / folder).rglob("*.py"))}


def imports_of(tree):
    """Every imported name, dotted, also inside functions and under TYPE_CHECKING."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "a relative import would escape these tests"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def layers():
    """The units of solvers/ in the order of the manual's table, lowest first."""
    return re.findall(r"^\| `solvers/(\w+)(?:/|\.py)` ", (ROOT / "docs/architecture.md").read_text(), re.MULTILINE)


def outside_of_families():
    source = {path: tree for folder in ("solvers", "app") for path, tree in modules(folder).items()}
    return {path: tree for path, tree in source.items() if path.parts[1] not in ("families", "entry")}


def test_imports_inside_functions_are_seen():
    tree = ast.parse("def late():\n    if True:\n        from solvers.runs import fitting")
    assert list(imports_of(tree)) == [["solvers", "runs", "fitting"]]


@pytest.mark.parametrize(
    ("folder", "forbidden"),
    [("meshes", {"solvers"}), *[(x, {"petsc4py", "slepc4py", "mpi4py"}) for x in WITHOUT_PETSC], ("solvers", set())],
)
def test_imports_run_one_way(folder, forbidden):
    imported = {name[0] for tree in modules(folder).values() for name in imports_of(tree)}
    assert "numpy" in imported
    assert not imported & {"app", "schwarzwave", *forbidden}


def test_each_unit_of_the_solvers_imports_only_from_those_below_it():
    order, source = layers(), {path: tree for path, tree in modules("solvers").items() if len(path.parts) > 1}
    units = {path: path.parts[1].removesuffix(".py") for path in source if path.parts[1] != "__init__.py"}
    assert sorted(order) == sorted(set(units.values()))
    upward = [
        (str(path), ".".join(name))
        for path, unit in units.items()
        for name in imports_of(source[path])
        if name[0] == "solvers" and order.index(name[1]) > order.index(unit)
    ]
    assert not upward


def test_only_the_registry_reaches_into_a_family():
    families = {path.parts[2] for path in modules("solvers/families") if len(path.parts) > 3}
    source = outside_of_families() | modules("solvers/families")
    reaching = {
        (str(path), name[2])
        for path, tree in source.items()
        for name in imports_of(tree)
        if name[:2] == ["solvers", "families"] and name[2] in families and name[2] not in path.parts
    }
    assert reaching == {("solvers/families/registry.py", family) for family in families}


def test_nothing_outside_compares_with_the_name_of_a_family():
    from solvers.families.registry import FAMILIES

    names = {name for family in FAMILIES for name in (*family.kinds, family.coupling) if name}
    asking = [
        f"{path}:{node.lineno}"
        for path, tree in outside_of_families().items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Compare) and re.search(r"basis|coupling|kind", ast.unparse(node))
        if any(isinstance(part, ast.Constant) and part.value in names for part in ast.walk(node))
        if not path.match("app/case/pulses.py")  # an envelope is Gaussian too
    ]
    assert not asking


def test_no_assertion_reaches_past_an_interface():
    source = modules("solvers") | modules("app")
    asserted = [
        f"{path}:{node.lineno}"
        for path, tree in source.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Assert) and re.search(r"isinstance\(.*, [A-Z]", ast.unparse(node))
    ]
    assert not asserted


def test_only_the_tolerances_compute_with_the_accuracy():
    def is_accuracy(node):
        return getattr(node, "id", getattr(node, "attr", None)) == "accuracy"

    computing = [
        f"{path}:{node.lineno}"
        for path, tree in (modules("solvers") | modules("app")).items()
        for node in ast.walk(tree)
        if (isinstance(node, ast.BinOp) and (is_accuracy(node.left) or is_accuracy(node.right)))
        or (
            isinstance(node, ast.Call)
            and re.search("sqrt|log", ast.unparse(node.func))
            and any(map(is_accuracy, node.args))
        )
    ]
    assert not computing


def test_a_small_run_does_not_load_scipy(tmp_path):
    """Its import would take a fifth of such a run."""
    script = """
import sys
from app.cli import main
print(main(["run", "h2", "--quiet"]), "scipy" in sys.modules)
"""
    assert launch.python("-c", script, cwd=tmp_path).stdout == "0 False\n"


def test_a_case_is_checked_and_its_mesh_designed_without_petsc_or_mpi(tmp_path):
    script = """
import sys
from app.case.basis import family_of_case, keys_of
from app.case.loading import load_case
from app.case.model import system_of
from solvers.families.registry import design_mesh
from solvers.settings.request import MeshRequest
for name in "h2", "beryllium", "paper-ground-1":
    case = load_case(name)[1]
    basis = family_of_case(case).basis_of(keys_of(case))
    print(design_mesh(system_of(case), None, MeshRequest(basis, 1e-2)).describe())
assert not {"petsc4py", "mpi4py"} & set(sys.modules)
"""
    process = launch.python("-c", script, cwd=tmp_path)
    assert process.returncode == 0, process.stderr
    assert re.search("elements.*\n.*orbital.*\n.*gaussian", process.stdout)
