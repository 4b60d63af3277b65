import os
import random
import signal
import sys
import time

import numpy as np
import pytest

from app import api
from app.checkpoints.files import numbered
from app.cli import main
from app.results import layout
from app.results.reading import read_result
from tests.support import launch
from tests.support.checkpoints import (
    ATOM,
    GROUND,
    LONG,
    PACKET,
    PULSE,
    WAKING,
    assert_same_findings,
    assert_same_rows,
    offers_before,
    stop,
)
from tests.support.marks import repeat
from tests.support.running import WITH_IONISATION
from tests.support.stopping import stopped_after


def test_stopped_on_two_ranks_and_resumed_on_one_or_three(run, shared):
    whole = shared(PULSE)
    folder = stop(run, offers_before(0.5, whole), PULSE, ranks=2)
    assert 3 < len(read_result(folder).observables["time"]) < 10
    assert {path.name for path in numbered(folder / "checkpoints")[0].glob("rank-*")} == {"rank-0.bin", "rank-1.bin"}
    for process in ({}, {"ranks": 3}):
        result = run(PULSE, resume=run.copy(folder), **process)
        assert_same_rows(result, whole)
        assert result.summary["schwarz"]["sweeps"] == pytest.approx(whole.summary["schwarz"]["sweeps"], rel=0.1)
        np.testing.assert_allclose(result.wavefunction("final"), whole.wavefunction("final"), atol=1e-9)


@pytest.mark.parametrize(
    ("case", "settings"),
    [
        (WAKING, ["observables.ionisation=false"]),
        (WAKING, ["propagation.scheme=split"]),
        (ATOM, []),
        (
            ATOM,
            [
                "system.electrons=2",
                "system.spin=singlet",
                "system.nuclei.charge=2",
                "accuracy=1e-1",
                "propagation.duration=8",
            ],
        ),
        (
            PULSE,
            [
                "ground_state.states=2",
                "propagation.start=[1, 1]",
                "pulse=[{envelope='kick', strength=0.1}]",
                "propagation.duration=4",
                WITH_IONISATION,
            ],
        ),
        (PACKET, []),
    ],
)
def test_every_tally_survives_many_stops(run, shared, case, settings):
    whole = shared(case, *settings)
    assert case is not WAKING or whole.summary["propagation"]["wakings"] > 0
    words, folder = run.words("run", case, settings)
    statuses = [stopped_after(offers_before(0.2, whole), [*words, "--resume"])]
    while statuses[-1] == 75:
        statuses.append(stopped_after(max(whole.summary["propagation"]["steps"] // 5, 9), [*words, "--resume"]))
    assert (statuses[-1], len(statuses) > 2) == (0, True)
    result = read_result(folder)
    assert_same_rows(result, whole, 1e-8)
    assert_same_findings(result, whole)
    assert result.summary["size"] == whole.summary["size"]
    assert result.summary["neglected_norm"] == pytest.approx(whole.summary["neglected_norm"], rel=1e-3)
    for name in set(layout.SPECTRA.values()) & set(whole.names):
        tables = [np.loadtxt(one.folder / name, delimiter=",", skiprows=1) for one in (result, whole)]
        np.testing.assert_allclose(*tables, rtol=1e-5, atol=1e-9)


@pytest.mark.parametrize(
    "settings",
    [
        ["observables={photoelectrons=true,points=16}"],
        ["system={electrons=3,nuclei=[{charge=3}]}", "basis={degree=3,edges=[-9,-5,-2,0,2,5,9]}", "accuracy=0.1"],
        [
            "system={electrons=1,dimension=2,attraction='soft',nuclei=[{charge=2}]}",
            "observables={photoelectrons=true,points=16}",
        ],
    ],
    ids=["pairs", "ion", "plane"],
)
def test_what_follows_the_pulse_and_the_companions_survive_many_stops(run, settings):
    settings = [*settings, "propagation.scheme=split", "schwarz.tolerance=1e-9", "propagation.estimate_error=true"]
    case = PULSE | {"domain": {"cells": 2}, "observables": {}}
    whole, (words, folder) = run(case, *settings), run.words("run", case, settings)
    statuses = [75]
    while statuses[-1] == 75:
        statuses.append(stopped_after(17 * len(statuses), [*words, "--resume"]))
    assert (statuses[-1], len(statuses) > 3) == (0, True)
    assert all(whole.summary["propagation"]["errors"][name] for name in ("dipole", "ionisation"))
    assert_same_findings(read_result(folder), whole)


def test_a_longer_run_keeps_its_ionisation_and_estimates_its_errors_again(run):
    on, longer = "propagation.estimate_error=true", f"propagation.duration={4 * np.pi}"
    case = PULSE | {"domain": {"cells": 1}, "observables": {}}
    assert_same_findings(
        run(case, on, longer, resume=run(case, on).folder), run(case, on, longer, "propagation.samples=24")
    )


def test_the_photoelectrons_and_the_teams_may_move_to_other_ranks(run, shared):
    whole = shared(ATOM)
    folder = stop(run, offers_before(0.8, whole), ATOM, "parallel.ranks_per_subdomain=2", ranks=2)
    result = run(ATOM, resume=folder)
    assert_same_rows(result, whole, 1e-8)
    np.testing.assert_allclose(*[one.array("spectra/photoelectrons/probability") for one in (result, whole)], atol=1e-9)

    settings = "propagation.scheme=split", "observables.ionisation=false"
    whole = shared(WAKING, settings[0])
    folder = stop(run, offers_before(0.8, whole), WAKING, *settings)
    assert_same_rows(run(WAKING, *settings, "parallel.ranks_per_subdomain=2", resume=folder, ranks=2), whole, 1e-6)


@pytest.mark.parametrize(
    "settings",
    [
        ["ground_state.estimate_error=true"],
        ["ground_state.states=3", "ground_state.estimate_error=true"],
        ["ground_state.guess='x1 - x2'", "ground_state.flow=plain"],
        ["basis={kind='orbital', coupling='galerkin'}", "domain.cells=2", "ground_state.estimate_error=true"],
    ],
)
def test_a_ground_state_gets_there_however_often_it_stops(run, settings):
    whole = run(GROUND, *settings)
    words, folder = run.words("run", GROUND, settings)
    statuses = [stopped_after(2, [*words, "--resume"])]
    while statuses[-1] == 75 and len(statuses) < 100:
        statuses.append(stopped_after(2, [*words, "--resume"]))
    assert (statuses[-1], len(statuses) > 2) == (0, True)
    summary = read_result(folder).summary
    assert summary["energies"] == pytest.approx(whole.summary["energies"], abs=1e-6)
    assert summary["error_estimate"] == pytest.approx(whole.summary["error_estimate"], abs=2e-4)


def test_a_stop_in_the_check_keeps_the_state(run):
    whole = run(GROUND, command="validate")
    folder = stop(run, whole.summary["iterations"] + 3, GROUND, command="validate")
    assert read_result(folder).summary["slepc"] is None
    assert "validate" in run.refused(GROUND, resume=folder)
    assert run(GROUND, command="validate", resume=folder).summary["slepc"]["difference"] < 1e-8


def test_a_flow_that_ran_out_of_iterations_goes_on(run, shared):
    whole, folder = shared(PULSE), run(PULSE, "ground_state.max_iterations=8", status=3).folder
    result = run(PULSE, resume=folder)
    assert_same_rows(result, whole)
    assert result.summary["iterations"] < whole.summary["iterations"] + 10


@pytest.mark.parametrize(
    ("setting", "key"),
    [
        ("pulse.amplitude=0.3", "pulse[0].amplitude"),
        ("pulse.cycles=2", "pulse[0].cycles"),
        ("system.nuclei.1.charge=1.5", "system.nuclei[1].charge"),
        ("system.potential='x/100'", "system.potential"),
        ("basis.degree=5", "basis.degree"),
        ("domain.cells=2", "domain.cells"),
        ("propagation.duration=3", "propagation.duration"),
        ("propagation.samples=24", "propagation.samples"),
    ],
)
def test_another_case_is_refused_by_its_key(run, setting, key):
    folder = stop(run, 2, PULSE)
    before = {path: path.read_bytes() for path in folder.rglob("*.*")}
    assert run.refused(PULSE, setting, resume=folder).startswith(f"error: {key}: was ")
    assert {path: path.read_bytes() for path in folder.rglob("*.*")} == before


def test_a_result_without_checkpoints_is_not_lost_to_another_case(run):
    folder = run(PULSE, "checkpoint.final=false").folder
    assert not (folder / "checkpoints").exists()
    assert "pulse[0].amplitude" in run.refused(PULSE, "pulse.amplitude=0.3", resume=folder)
    assert "is now not given" in run.refused(GROUND, "observables.ionisation=false", resume=folder)
    assert "absorber" in run.refused(PULSE | {"propagation": {"samples": 12, "time_step": 0.27}}, resume=folder)
    assert main(run.words("validate", PULSE, resume=folder)[0]) == 2
    before = (folder / "summary.json").read_bytes()
    run(PULSE, "checkpoint.wall_time=0.001", resume=folder)
    assert (folder / "summary.json").read_bytes() == before
    (folder / "summary.json").write_text("spoilt")
    assert "--overwrite" in run.refused(PULSE, resume=folder)


def test_a_finished_run_can_last_longer(run, shared):
    longer = f"propagation.duration={4 * np.pi}"
    whole, folder = shared(PULSE, longer, "propagation.samples=24"), run.copy(shared(PULSE).folder)
    assert_same_rows(run(folder / "case.toml", resume=folder), shared(PULSE), 0)
    for _ in range(2):
        result = run(PULSE, longer, resume=folder)
        assert_same_rows(result, whole)
        assert "propagation.samples is 24" in " ".join(result.summary["warnings"])


@pytest.mark.parametrize("name", ["rank-0.bin", "arrays.bin", "parts.json", "manifest.json"])
@pytest.mark.parametrize("harm", ["truncated", "altered", "missing"])
def test_a_damaged_checkpoint_gives_way_to_the_one_before(run, shared, capsys, name, harm):
    case = PULSE | {"propagation": {"samples": 3, "duration": 0.6, "time_step": 0.2}}
    whole = shared(case, "checkpoint.interval=0")
    folder = run.copy(whole.folder)
    expected, (newest, before) = whole.observables, numbered(folder / "checkpoints")
    data = bytearray((newest / name).read_bytes())
    data[len(data) // 2] ^= harm == "altered"
    (newest / name).write_bytes(data[: -1 if harm == "truncated" else None])
    if harm == "missing":
        (newest / name).unlink()
    result = run(case, resume=folder)
    assert f"resuming from {before}" in capsys.readouterr().out
    assert any(f"{newest} is damaged" in warning and name in warning for warning in result.summary["warnings"])
    np.testing.assert_allclose(result.observables["dipole_x"], expected["dipole_x"], atol=1e-12)


@pytest.mark.parametrize(("number", "ranks"), [(signal.SIGUSR1, 2), (signal.SIGTERM, 1), (signal.SIGINT, 1)])
def test_a_signal_stops_the_run_at_a_checkpoint(run, tmp_path, number, ranks):
    words, folder = run.words("run", LONG, ["propagation.duration=600"])
    with launch.started("-m", "app", *words, cwd=tmp_path, ranks=ranks) as process:
        next(line for line in process.stdout if line.startswith("pulse"))
        with pytest.raises(api.InputError, match="another run is writing"):
            api.run(LONG, folder, overwrite=True)
        process.send_signal(number)
        assert "go on with --resume" in process.stdout.read()
        assert process.wait() == 75
    assert read_result(folder).summary["status"] == "interrupted"
    assert sorted(path.name for path in folder.glob(".*")) == []


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_ends_a_long_set_up(run, monkeypatch, capsys, number):
    def endless(*_):
        signal.raise_signal(number)
        launch.wait_until(lambda: False, limit=30)

    words, folder = run.words("run", GROUND)
    monkeypatch.setattr("app.checkpoints.signals.GRACE", 0.01)
    monkeypatch.setattr("solvers.states.meshing.design_mesh", endless)
    assert main(words) == 75
    assert "during the set-up" in capsys.readouterr().err
    assert not folder.exists()


def test_a_wall_time_stops_the_run_and_the_api_goes_on(shared, tmp_path):
    case = PULSE | {"propagation": PULSE["propagation"] | {"estimate_error": False}}
    hurried = api.case(case, checkpoint={"wall_time": 1e-3})
    with pytest.raises(api.NotConverged, match="wall_time"):
        api.run(hurried, tmp_path)
    with pytest.raises(api.InputError, match="interrupted before"):
        api.load(tmp_path)
    with pytest.raises(api.InputError, match="--resume"):
        api.run(case, tmp_path)
    assert_same_rows(api.run(case, tmp_path, resume=True), shared(PULSE))


@pytest.mark.parametrize(("kills", "ranks", "step"), [(4, 1, 0.06), repeat(20, 2, 0.02)])
def test_every_resume_after_a_kill_succeeds(run, tmp_path, kills, ranks, step):
    case = LONG | {"propagation": LONG["propagation"] | {"time_step": step}}
    whole, generator = run(case), random.Random(kills)
    words, folder = run.words("run", case, ["checkpoint.interval=0"])
    partial, in_a_write = folder / "checkpoints/.partial", 0
    for kill in range(kills):
        with launch.started("-m", "app", *words, "--resume", cwd=tmp_path, ranks=ranks) as process:
            assert process.stdout.readline().startswith("Schwarzwave")
            before = numbered(folder / "checkpoints")
            launch.wait_until(lambda: numbered(folder / "checkpoints") != before)  # noqa: B023
            time.sleep(generator.uniform(0, 0.1))
            launch.wait_until(lambda: kill % 2 or (partial / "rank-0.bin").exists(), pause=0)  # noqa: B023
            launch.kill_all(process)
            assert (process.wait(), "damaged" in process.stdout.read()) == (-signal.SIGKILL, False)
        in_a_write += partial.exists()
    print(f"{in_a_write} of {kills} kills came during a write")
    assert in_a_write
    assert_same_rows(run(case, resume=folder), whole, 1e-7)


def test_a_killed_rank_ends_the_job(run, tmp_path):
    words, _ = run.words("run", LONG, ["propagation.duration=6000"])
    with launch.started("-m", "app", *words, cwd=tmp_path, ranks=2) as process:
        next(line for line in process.stdout if line.startswith("pulse"))
        os.kill(launch.descendants(process.pid)[0], signal.SIGKILL)  # a rank, and no passing child of one
        assert process.wait(timeout=30) not in (0, 75)


def test_a_full_disk_is_a_clear_error_and_spares_the_last_checkpoint(run, shared, tmp_path):
    if launch.execute(["unshare", "-rm", "mount", "-t", "tmpfs", "none", tmp_path], tmp_path).returncode:
        pytest.skip("needs a mount namespace")
    whole = shared(PULSE)
    folder = stop(run, offers_before(0.5, whole), PULSE)
    words, small = run.words("run", PULSE, ["checkpoint.interval=0"], resume=tmp_path / "small")
    small.mkdir()
    script = """
        from=$1 to=$2; shift 2
        mount -t tmpfs -o size=2m none "$to" && cp -r "$from"/* "$to" && cat /dev/zero >"$to/filler" 2>/dev/null
        mpiexec -n 2 "$@"; status=$?
        rm -r "$from" "$to/filler" && cp -r "$to" "$from"; exit $status
    """
    command = ["unshare", "-rm", "sh", "-c", script, "-", folder, small, sys.executable, "-m", "app", *words]
    process = launch.execute(command, tmp_path)
    assert process.returncode == 1
    assert "cannot write a checkpoint" in process.stderr and "No space left" in process.stderr
    assert "Traceback" not in process.stderr
    result = run(PULSE, resume=folder)
    assert result.summary["warnings"] == whole.summary["warnings"]
    assert_same_rows(result, whole)


def test_a_newer_checkpoint_is_refused(run, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("app.checkpoints.files.CHECKPOINT_FORMAT", layout.CHECKPOINT_FORMAT + 1)
        folder = stop(run, 2, PULSE)
    assert "newer release" in run.refused(PULSE, resume=folder)


def test_without_a_folder_the_last_default_one_is_resumed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert [main(["run", "h2", "--resume"]), stopped_after(2, ["run", "h2"]), main(["run", "h2", "--resume"])] == [
        0,
        75,
        0,
    ]
    assert [read_result(path).summary["status"] for path in (tmp_path / "results").iterdir()] == ["converged"] * 2
