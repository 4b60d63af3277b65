import ast

import pytest

from tests.support.launch import ROOT


@pytest.mark.parametrize(
    ("package", "forbidden"),
    [
        ("meshes", {"solvers", "app", "petsc4py", "slepc4py", "mpi4py"}),
        ("solvers", {"app"}),
        ("solvers/model", {"petsc4py", "mpi4py"}),
        ("solvers/resolution", {"petsc4py", "mpi4py"}),
    ],
)
def test_imports_run_one_way(package, forbidden):
    imported = set()
    for path in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = [node.module] if isinstance(node, ast.ImportFrom) else [alias.name for alias in node.names]
                imported |= {name.split(".")[0] for name in names}
    assert "numpy" in imported
    assert not imported & forbidden
