import json
import os
import pty
import re

import pytest

from app.cli import main
from tests.support import launch
from tests.support.running import SMALL_PULSE

QUICK_HELIUM = [
    "--set",
    "accuracy=1e-3",
    "--set",
    "propagation.duration=1",
    "--set",
    "propagation.samples=2",
    "--set=pulse=[]",
]

ONE_RANK_FAILS = """
import sys
from app import runtime
from app.cli import main
runtime.prepare_environment()
rank = runtime.start_mpi().rank
from solvers.families.elements.hamiltonian import Hamiltonian
if rank == 1:
    Hamiltonian.apply = lambda *_: 1 / 0
sys.exit(main(["run", "h2"]))
"""


def test_no_arguments_give_helium_checked_and_driven(command, tmp_path):
    process = command()
    assert (process.returncode, process.stderr) == (0, "")
    summary = json.loads((tmp_path / "results/helium/summary.json").read_text())
    assert summary["slepc"]["energy"] == pytest.approx(-2.2382578241, abs=1e-6)
    assert len((tmp_path / "results/helium/observables.csv").read_text().splitlines()) == 202
    assert "-2.238257" in process.stdout


def test_petsc_options_change_the_solver_and_profile_the_run(command):
    process = command("--petsc-options", "-sub_ksp_type gmres -sub_ksp_monitor -log_view", *QUICK_HELIUM)
    assert (process.returncode, process.stderr) == (0, "")
    assert re.search(r"^\s+2 KSP Residual norm", process.stdout, re.MULTILINE)
    for event in (
        "KSP(GMRESOrthog|Orthogonalize)",
        "VecScatterBegin",
        "EPSSolve",
        "SchwarzSweep",
        "GradientFlow",
        "Observables",
    ):
        assert re.search(rf"^{event}\s+[1-9]", process.stdout, re.MULTILINE), event
    for stage in ("Ground state", "SLEPc check", "Propagation", "Output"):
        assert re.search(rf"Event Stage \d+: {stage}", process.stdout), stage


def test_only_options_that_no_rank_used_are_named(run):
    options = "-log_view -sub_pc_type ilu -sub_pc_factor_levels 1 -sub_ksp_typo cg"
    result = run("h2", "domain.cells=1", petsc=options, ranks=2)  # rank 1 has no box
    assert result.summary["warnings"] == ["no solver used the PETSc option -sub_ksp_typo"]
    assert run.process.stderr.count("-sub_ksp_typo") == 1


def test_resume_with_nothing_to_resume_names_them_too(run, tmp_path):
    result = run("h2", petsc="-sub_ksp_typo cg", resume=tmp_path / "fresh")
    assert result.summary["warnings"] == ["no solver used the PETSc option -sub_ksp_typo"]


def test_another_eigensolver_can_do_the_check(run):
    result = run("h2", "accuracy=1e-3", command="validate", petsc="-check_eps_type krylovschur -check_eps_view")
    assert "type: krylovschur" in run.process.stdout
    assert result.summary["slepc"]["difference"] < 1e-8


def test_a_check_that_finds_nothing_is_a_failure(run):
    summary = run("h2", command="validate", petsc="-check_eps_max_it 2", status=3).summary
    assert summary["slepc"] is None
    assert "SLEPc found 0 of 1 eigenpairs" in summary["failures"][0]


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_failed_ksp_says_where(run, ranks):
    options = "-sub_ksp_type gmres -sub_ksp_max_it 1 -sub_ksp_rtol 1e-14"
    assert run(SMALL_PULSE, "domain.cells=1", petsc=options, status=3, ranks=ranks).summary["status"] == "not-converged"
    (line,) = run.process.stderr.splitlines()
    assert re.search(r"iteration 1 of the gradient flow, the KSP of box \[0, 0\] failed: DIVERGED_(ITS|MAX_IT)", line)


@pytest.mark.parametrize(
    ("words", "key"),
    [
        (["--set", "system.electron=2"], "system.electron"),
        (["run", "helum"], "did you mean helium"),
        (["--outptu", "x"], "--outptu"),
        (["--petsc-options", "-sub_ksp_type nonsense"], "nonsense"),
        (["--petsc-options", "-check_eps_type nonsense"], "nonsense"),
        (["--petsc-options", "-sub_pc_type lu", "--set", "schwarz.matrices=tensor"], "schwarz.matrices"),
        (["run", "h2", "--set", "system.nuclei=[]"], "domain.extent"),
    ],
)
def test_bad_input_is_one_line_under_mpi_and_leaves_nothing(command, tmp_path, words, key):
    process = command(*words, ranks=2)
    assert process.returncode == 2
    (line,) = process.stderr.splitlines()
    assert key in line
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("settings", "key"),
    [
        (
            [
                "system.electrons=8",
                "system.spin=lowest",
                "system.nuclei.charge=8",
                "domain.cells=2",
                "basis.storage=tensors",
            ],
            "accuracy",
        ),
        (["system.electrons=4", "domain.cells=500", "basis.storage=tensors"], "domain.cells"),
        (["schwarz.window=all", "propagation.time_step=1e-6"], "schwarz.window"),
        (["propagation.time_step=1e-12"], "propagation.time_step"),
        (["system.repulsion.softening=1e-6"], "accuracy"),
    ],
)
def test_runs_far_too_large_are_refused(tmp_path, capsys, settings, key):
    assert main(["--output", str(tmp_path), *[f"--set={setting}" for setting in settings]]) == 2
    assert capsys.readouterr().err.startswith(f"error: {key}: ")


def test_an_error_on_one_rank_ends_all(tmp_path):
    process = launch.python("-c", ONE_RANK_FAILS, ranks=2, cwd=tmp_path, limit=60)
    assert process.returncode == 1
    assert "on rank 1" in process.stderr
    assert "ZeroDivisionError" in process.stderr


def test_cases_lists_and_prints(capsys):
    assert main(["cases"]) == 0
    names = [line.split()[0] for line in capsys.readouterr().out.splitlines()]
    assert names == sorted(names)
    assert {"helium", "helium-laser", "beryllium", "lithium-laser", "quantum-dot", "h2plus-3d", "helium-3d"} < set(
        names
    )
    assert main(["cases", "lithium"]) == 0
    assert "electrons = 3" in capsys.readouterr().out


def test_help_needs_neither_mpi_nor_petsc(tmp_path):
    process = launch.python("-X", "importtime", "-m", "app", "--help", cwd=tmp_path)
    assert (process.returncode, "validate" in process.stdout) == (0, True)
    assert "app.cli" in process.stderr
    assert not re.search("mpi4py|petsc4py", process.stderr)


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_terminal_gets_a_bar_and_a_log_gets_lines(command, ranks):
    log = command(*QUICK_HELIUM, ranks=ranks).stdout
    assert "propagation: step" in log
    assert "%|" not in log

    reader, terminal = pty.openpty()
    assert command(*QUICK_HELIUM, ranks=ranks, stdout=terminal).returncode == 0
    assert b"%|" in os.read(reader, 2**16)
    os.close(reader)
    os.close(terminal)


def test_quiet_keeps_only_warnings(tmp_path, capsys):
    assert main(["run", "h2", "--quiet", "--output", str(tmp_path), "--set", "domain.extent=5"]) == 0
    printed = capsys.readouterr()
    assert (printed.out, printed.err[:8]) == ("", "warning:")


def test_a_closed_pipe_does_not_lose_the_result(command, tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    assert command("run", "h2", stdout=writer).returncode == 0
    os.close(writer)
    assert (tmp_path / "results/h2/summary.json").exists()
