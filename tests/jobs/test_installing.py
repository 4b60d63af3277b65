"""Installed outside the checkout, into environments that borrow this one's libraries."""

import os
import re
import shutil
import site
import sys
import sysconfig
from pathlib import Path

import pytest

from tests.support.checkout import copy_of_checkout
from tests.support.launch import ROOT, execute

APART = {"PYTHONPATH": None, "PIP_NO_INDEX": "1", "PIP_DISABLE_PIP_VERSION_CHECK": "1"}
OFFLINE = "--quiet", "--no-deps", "--no-build-isolation", "--no-compile"


def succeeds(words, cwd, environment=APART):
    process = execute(words, cwd, environment=environment)
    assert process.returncode == 0, process.stdout + process.stderr
    return process.stdout


def borrowing_environment(folder):
    succeeds([sys.executable, "-m", "venv", "--without-pip", folder], folder.parent)
    packages = Path(sysconfig.get_path("purelib", vars={"base": folder}))
    lines = [f"import site; site.addsitedir({site.getsitepackages()[0]!r})\n"]
    # This environment knows a checkout, which would stand in for whatever an install lacks.
    lines.append("import os, sys; sys.path[:] = [p for p in sys.path if not os.path.exists(p + '/jobs/env.sh')]\n")
    lines.append("import sys; sys.path[:] = [p for p in sys.path if not p.endswith('/app/entry')]\n")
    for library in sorted(Path(sys.prefix, "lib").glob("libmpi.so.*"))[:1]:
        lines.append(f"import os; os.environ['MPI4PY_LIBMPI'] = {str(library)!r}\n")
    (packages / "borrowed.pth").write_text("".join(lines))
    return folder / "bin"


def check_both_spellings(programs, folder, home):
    """Both lead to the files in `home`, and `schwarzwave` does so beside packages with our names too."""
    script = "import schwarzwave as s; from app import api; print(s.run is api.run, s.__file__, api.__file__, sep='|')"
    same, *files = succeeds([programs / "python", "-c", script], folder).split("|")
    assert same == "True" and all(Path(file).is_relative_to(home) for file in files)
    assert "lithium" in succeeds([programs / "python", "-m", "app", "cases"], folder)
    for name in ("app", "solvers", "meshes"):
        (folder / name).mkdir()
        (folder / name / "__init__.py").write_text("raise SystemExit('the wrong package')")
    assert "lithium" in succeeds([programs / "python", "-m", "schwarzwave", "cases"], folder)
    assert "lithium" in succeeds([programs / "schwarzwave", "cases"], folder)


@pytest.mark.validation
def test_a_wheel_built_from_the_sdist_runs_cases_outside_the_checkout(tmp_path):
    source, programs = copy_of_checkout(tmp_path / "source"), borrowing_environment(tmp_path / "environment")
    build = "import sys; from setuptools.build_meta import build_sdist; build_sdist(sys.argv[1])"
    succeeds([programs / "python", "-c", build, tmp_path], source)
    shutil.rmtree(source)
    (sdist,) = tmp_path.glob("schwarzwave-*.tar.gz")
    succeeds([programs / "python", "-m", "pip", "install", *OFFLINE, "--no-cache-dir", sdist], tmp_path)
    (packages,) = programs.parent.glob("lib/*/site-packages")
    assert (packages / "schwarzwave/py.typed").exists() and not (packages / "app/entry").exists()
    for name in ("solvers", "meshes"):
        installed, written = ({p.relative_to(top) for p in (top / name).rglob("*.py")} for top in (packages, ROOT))
        assert installed == written

    check_both_spellings(programs, tmp_path, packages)
    succeeds([programs / "schwarzwave", "job", "h2", "--ranks", "2"], tmp_path)
    output = succeeds(["bash", "h2.sbatch"], tmp_path, APART | {"SLURM_NTASKS": "2"})
    assert "on 2 ranks" in output and "-1.98246" in output

    shutil.rmtree(packages / "solvers")  # as the removal of another distribution with that name may leave it
    process = execute([programs / "python", "-c", "from schwarzwave import run"], tmp_path, environment=APART)
    assert "ImportError" in process.stderr and f"{tmp_path}/solvers/__init__.py is in its way" in process.stderr


def test_an_editable_install_leads_to_the_checkout(tmp_path):
    source, programs = copy_of_checkout(tmp_path / "source"), borrowing_environment(tmp_path / "environment")
    succeeds([programs / "python", "-m", "pip", "install", *OFFLINE, "--editable", source], tmp_path)
    check_both_spellings(programs, tmp_path, source)


@pytest.mark.validation
def test_an_install_from_git(tmp_path):
    source, programs = copy_of_checkout(tmp_path / "source"), borrowing_environment(tmp_path / "environment")
    commit = "git init -q; git add .; git -c user.name=test -c user.email=test@localhost commit -qm test"
    succeeds(["sh", "-ec", commit], source)
    succeeds([programs / "python", "-m", "pip", "install", *OFFLINE, f"git+{source.as_uri()}"], tmp_path)
    check_both_spellings(programs, tmp_path, programs.parent)


def test_set_up_uses_a_present_petsc_from_a_path_with_spaces_after_an_interruption(tmp_path):
    root, blocked = copy_of_checkout(tmp_path / "my work/schwarz wave"), tmp_path / "blocked"
    blocked.mkdir()
    for name in ("apt-get", "sudo"):
        (blocked / name).write_text("#!/bin/sh\nexit 1\n")
        (blocked / name).chmod(0o755)
    environment = APART | {"SCHWARZWAVE_PYTHON": sys.executable, "PATH": f"{blocked}{os.pathsep}{os.environ['PATH']}"}
    environment |= dict.fromkeys(["SCHWARZWAVE_ENV", "SCHWARZWAVE_PETSC", "VIRTUAL_ENV"])
    (root / ".venv/bin").mkdir(parents=True)  # as a kill during the first attempt leaves it
    (root / ".venv/schwarzwave-origin").touch()
    assert "-1.98246" in succeeds([root / "jobs/run.sh", "run", "h2"], root, environment)
    assert (root / ".venv/schwarzwave-origin").read_text() == "present\n"
    where = [root / ".venv/bin/python", "-c", "import schwarzwave; print(schwarzwave.__file__)"]
    assert succeeds(where, tmp_path).startswith(str(root))  # without jobs/env.sh, as in an editor


def calls_of_a_failing_set_up(folder, user=0, conda="micromamba", **variables):
    """Returns the lines that set-up ran, on a machine where each program that could bring PETSc fails."""
    programs, log = folder / "programs", folder / "log"
    programs.mkdir()
    for name in ("bash", "dirname", "cat", "ls", "mkdir", "rm", "env"):
        (programs / name).symlink_to(shutil.which(name))
    scripts = dict.fromkeys(
        [conda, "apt-get", "sudo", "python3", "cc", "make"], f'echo "${{0##*/}} $*" >>{log}; exit 1'
    )
    for name, script in (scripts | {"id": f"echo {user}"}).items():
        (programs / name).write_text(f"#!/bin/sh\n{script}\n")
        (programs / name).chmod(0o755)
    unset = dict.fromkeys(["SCHWARZWAVE_PETSC", "SCHWARZWAVE_PYTHON", "SCHWARZWAVE_SCALAR", "MAMBA_EXE", "CONDA_EXE"])
    environment = unset | {"PATH": str(programs)} | variables
    process = execute([ROOT / "jobs/setup.sh", folder / "environment"], folder, environment=environment)
    assert process.returncode == 1 and "could not install one" in process.stdout
    return log.read_text().splitlines() if log.exists() else []


@pytest.mark.parametrize(
    ("user", "conda", "order"),
    [(0, "mamba", "apt-get mamba python3"), (1000, "conda", "conda sudo python3")],
)
def test_conda_comes_before_a_source_build_and_before_a_password(tmp_path, user, conda, order):
    calls = calls_of_a_failing_set_up(tmp_path, user, conda)
    installs = [call.split()[0] for call in calls if re.search(" (install|create|venv) ", call)]
    assert installs == order.split()


def test_set_up_can_insist_on_conda_and_asks_conda_forge_alone(tmp_path):
    elsewhere = {"CONDA_EXE": str(tmp_path / "programs/hidden"), "SCHWARZWAVE_SCALAR": "complex"}
    (call,) = calls_of_a_failing_set_up(tmp_path, conda="hidden", SCHWARZWAVE_PETSC="conda", **elsewhere)
    assert call.startswith("hidden create") and "--override-channels --channel conda-forge" in call
    assert "build='complex_*'" in call


@pytest.mark.parametrize("missing", ["petsc4py", "slepc4py", "mpi4py"])
def test_a_missing_library_says_how_to_get_it(tmp_path, missing):
    (tmp_path / f"{missing}.py").write_text(f"raise ModuleNotFoundError('No module named {missing}')")
    run, version = (
        execute([sys.executable, "-m", "schwarzwave", *words], tmp_path) for words in (["run", "h2"], ["--version"])
    )
    assert (run.returncode, version.returncode) == (1, 0)
    assert all(word in text for word in (missing, "jobs/env.sh", "conda") for text in (run.stderr, version.stdout))
    assert "Traceback" not in run.stderr and not (tmp_path / "results").exists()


def test_version_names_the_libraries_in_use(command):
    from petsc4py import PETSc

    first, *rows = command("--version").stdout.splitlines()
    assert first == "schwarzwave 0.1.0"
    assert {"NumPy", "PETSc", "SLEPc", "MPI", "BLAS"} <= {row.split()[0] for row in rows}
    assert ("complex scalars" in "".join(rows)) == ("complex" in PETSc.ScalarType.__name__)
