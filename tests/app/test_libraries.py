"""Libraries that do not fit together get a message that says what to install."""

import os
import shutil
import sys
from importlib.machinery import EXTENSION_SUFFIXES
from types import SimpleNamespace

import numpy as np
import pytest

from app import cli, debian_petsc, libraries, runtime
from app.libraries import MissingLibrary
from tests.support.launch import execute

SIZE_CHANGED = "numpy.dtype size changed, may indicate binary incompatibility. Expected 96 from C header, got 88"


def fails(error):
    def call(*_):
        raise error

    return call


def load_with(monkeypatch, import_petsc):
    monkeypatch.setattr("petsc4py.lib.ImportPETSc", import_petsc)
    with pytest.raises(MissingLibrary) as caught:
        libraries.load_petsc()
    return str(caught.value)


def build(version=(3, 18, 0), real=np.float64, file=None):
    return SimpleNamespace(Sys=SimpleNamespace(getVersion=lambda: version), RealType=real, __file__=file)


@pytest.mark.parametrize("error", [ValueError(SIZE_CHANGED), ImportError("numpy.core.multiarray failed to import")])
@pytest.mark.parametrize(("version", "advice"), [("2.4.6", '"numpy<2" scipy'), ("1.23.0", "--upgrade numpy")])
def test_a_petsc_for_another_numpy(monkeypatch, error, version, advice):
    monkeypatch.setattr(np, "__version__", version)
    message = load_with(monkeypatch, fails(error))
    assert f"another NumPy than {version}" in message and f"-m pip install {advice}" in message


def test_another_library_for_another_numpy(monkeypatch, capsys):
    monkeypatch.setattr("app.versions.version_lines", fails(ValueError(SIZE_CHANGED)))
    assert cli.main(["--version"]) == 1
    message = capsys.readouterr().err
    assert "-m pip install" in message and "Traceback" not in message


@pytest.mark.parametrize(
    ("petsc", "words"), [(build((3, 15, 5)), "version 3.15.5, and 3.18 or later"), (build(real=np.float32), "32 bits")]
)
def test_a_petsc_that_cannot_serve(monkeypatch, petsc, words):
    message = load_with(monkeypatch, lambda: petsc)
    assert words in message and "conda install" in message


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_a_petsc_on_another_mpi_than_mpi4py(monkeypatch, tmp_path):
    for name, more in {"open": "int ompi_mpi_comm_world;", "other": ""}.items():
        (tmp_path / f"{name}.c").write_text("int MPI_Init(void) { return 0; }" + more)
        assert execute(["cc", "-shared", "-fPIC", f"{name}.c", "-o", f"{name}.so"], tmp_path).returncode == 0
    open_mpi, other = (build(file=str(tmp_path / f"{name}.so")) for name in ("open", "other"))
    monkeypatch.setitem(sys.modules, "mpi4py.MPI", other)
    assert "it uses Open MPI, and mpi4py another MPI" in load_with(monkeypatch, lambda: open_mpi)
    monkeypatch.setitem(sys.modules, "mpi4py.MPI", open_mpi)
    assert "mpi4py uses Open MPI, and it another MPI" in load_with(monkeypatch, lambda: other)


def test_a_slepc_on_another_petsc(monkeypatch, tmp_path):
    builds = []
    for scalar in ("real", "complex"):
        monkeypatch.setenv("SCHWARZWAVE_SCALAR", scalar)
        builds.append(debian_petsc.folders())
    if not all(builds):
        pytest.skip("needs both of Debian's builds")
    script = f"import sys; sys.path[:0] = {[builds[0][0], builds[1][1]]}; from app import runtime; "
    script += "runtime.prepare_environment(True); runtime.start_petsc([])"
    process = execute([sys.executable, "-c", script], tmp_path)
    assert "was built on another PETSc" in process.stderr and "from one source" in process.stderr


def test_debians_builds_are_chosen_in_pairs(monkeypatch, tmp_path):
    def install(version, scalar, *names, suffix=EXTENSION_SUFFIXES[0]):
        made = [tmp_path / f"{name}dir/{name}{version}/arch-{scalar}/lib/python3/dist-packages" for name in names]
        for name, folder in zip(names, made, strict=True):
            (folder / f"{name}4py/lib").mkdir(parents=True)
            (folder / f"{name}4py/lib/{name[:-1].upper()}c{suffix}").touch()
        return list(map(str, made))

    monkeypatch.delenv("SCHWARZWAVE_SCALAR", raising=False)
    install("3.19", "complex", "petsc", "slepc", suffix=".cpython-39-arch.so")
    assert debian_petsc.folders(str(tmp_path)) == []
    real = install("3.18", "real", "petsc", "slepc")
    assert debian_petsc.folders(str(tmp_path)) == real
    narrow, wide = install("3.18", "complex", "petsc", "slepc"), install("64-3.18", "complex", "petsc")
    assert debian_petsc.folders(str(tmp_path)) == narrow
    wide += install("64-3.18", "complex", "slepc")
    assert debian_petsc.folders(str(tmp_path)) == wide
    monkeypatch.setenv("SCHWARZWAVE_SCALAR", "real")
    assert debian_petsc.folders(str(tmp_path)) == real


@pytest.mark.parametrize(
    ("own_process", "local_size", "spared"), [(True, 2, True), (True, 1, False), (False, 2, False)]
)
def test_only_our_own_process_on_one_machine_does_without_the_network(monkeypatch, own_process, local_size, spared):
    launched = {"OMPI_COMM_WORLD_RANK": "0", "OMPI_COMM_WORLD_SIZE": "2", "OMPI_COMM_WORLD_LOCAL_SIZE": str(local_size)}
    monkeypatch.setattr(os, "environ", launched)
    runtime.prepare_environment(own_process)
    assert ("OMPI_MCA_btl" in launched) == spared
