"""The installs of docs/installing.md, with real downloads from conda-forge and PyPI. Each takes about a minute."""

import shutil
import subprocess

import pytest

from tests.support.checkout import copy_of_checkout
from tests.support.launch import execute

pytestmark = pytest.mark.validation
FRESH = dict.fromkeys(["PYTHONPATH", "SCHWARZWAVE_ENV", "SCHWARZWAVE_PETSC", "SCHWARZWAVE_SCALAR", "VIRTUAL_ENV"])
CONDA = next(filter(shutil.which, ["micromamba", "mamba", "conda"]), None)
H2 = "-1.98246"  # hartree


def succeeds(words, cwd, **variables):
    process = execute(words, cwd, limit=900, environment=FRESH | variables)
    assert process.returncode == 0, process.stdout + process.stderr
    return process.stdout


@pytest.mark.skipif(not CONDA, reason="needs micromamba, mamba or conda")
def test_set_up_from_conda_forge_and_an_install_there(tmp_path):
    root = copy_of_checkout(tmp_path / "checkout")
    assert H2 in succeeds([root / "jobs/run.sh", "run", "h2"], root, SCHWARZWAVE_PETSC="conda")
    assert (root / ".venv/schwarzwave-origin").read_text() == "conda\n"
    output = succeeds(["bash", "-c", ". checkout/jobs/env.sh && mpiexec -n 2 python -m schwarzwave run h2"], tmp_path)
    assert "on 2 ranks" in output and H2 in output

    programs = root / ".venv/conda/bin"
    succeeds([programs / "python", "-m", "pip", "install", "--no-compile", root], tmp_path)
    output = succeeds([programs / "mpiexec", "-n", 2, programs / "schwarzwave", "run", "h2", "--overwrite"], tmp_path)
    assert "on 2 ranks" in output and H2 in output


def has_debians_petsc():
    query = ["dpkg-query", "--status", "python3-slepc4py-complex", "python3-venv"]
    return shutil.which(query[0]) and not subprocess.run(query, capture_output=True).returncode


def test_a_wheel_finds_debians_petsc_and_a_numpy_for_it(tmp_path):
    if not has_debians_petsc():
        pytest.skip("needs Debian's packages")
    root, programs = copy_of_checkout(tmp_path / "checkout"), tmp_path / "environment/bin"
    succeeds(["/usr/bin/python3", "-m", "venv", programs.parent], tmp_path)
    succeeds([programs / "pip", "wheel", "--no-deps", root], tmp_path)
    shutil.rmtree(root)
    (wheel,) = tmp_path.glob("schwarzwave-*.whl")
    succeeds([programs / "pip", "install", "--no-compile", f"{wheel}[debian]"], tmp_path)
    assert H2 in succeeds([programs / "schwarzwave", "run", "h2"], tmp_path)
