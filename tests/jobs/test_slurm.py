"""Under a real SLURM, and on two hosts. Each lives in namespaces of its own, and ends with them."""

import os
import re
import shutil
import sys

import numpy as np
import pytest
import tomli_w

from app.results.reading import read_result
from tests.support import launch
from tests.support.marks import repeat
from tests.support.running import BRIEF_PULSE, PLAIN_PULSE

ISOLATED = ["unshare", "--net", "--uts", "--pid", "--fork", "--kill-child", "--mount-proc", "bash"]
CASE = PLAIN_PULSE | {
    "propagation": {"samples": 20, "duration": 40, "time_step": 0.25, "absorber": {"width": 4.0}},
}
AWKWARD = 'it\'s a "$(touch hacked)" `touch hacked` $HOME;'
WAIT = 'wait_for() { until [ -z "$(squeue --noheader)" ]; do sleep 0.5; done; }\n'
WARNED = """
job=$(sbatch --parsable "$1")
until grep -qs '^propagation: step' "slurm-$job.out"; do sleep 0.05; done
scancel --batch --signal=USR1 "$job"
wait_for
scontrol show job "$job"
"""
SLOW_TO_STOP = """
[ -d "$2" ] && exit 0
trap 'mkdir -p "$2/checkpoints/000001"; echo new >"$2/checkpoints/000001/manifest.json"' USR1
trap '' TERM
mkdir "$2"
while :; do sleep 0.2; done
"""


def isolated(tmp_path, helper, *command, needs, limit=300):
    if missing := [name for name in ("unshare", "ip", *needs) if not shutil.which(name)]:
        pytest.skip(f"needs {' and '.join(missing)}")
    if launch.execute([*ISOLATED, "-c", "ip link set lo up"], tmp_path).returncode:
        pytest.skip("needs namespaces, and so root")
    environment = {"SCHWARZWAVE_ROOT": str(launch.ROOT), "SCHWARZWAVE_ENV": sys.prefix}
    process = launch.execute(
        [*ISOLATED, launch.ROOT / "tests/support" / helper, *command], tmp_path, limit, environment
    )
    logs = "".join(path.read_text() for path in tmp_path.glob("slurm-*.out"))
    assert process.returncode == 0, process.stdout + process.stderr + logs
    return process.stdout + process.stderr + logs


def under_slurm(tmp_path, script, *words, **options):
    return isolated(
        tmp_path,
        "slurm.sh",
        "bash",
        "-ec",
        WAIT + script,
        "-",
        *words,
        needs=("slurmd", "slurmctld", "sbatch", "munged"),
        **options,
    )


def assert_same_dipole(folder, whole):
    np.testing.assert_allclose(read_result(folder).observables["dipole_x"], whole.observables["dipole_x"], atol=1e-8)


def test_a_generated_script_is_warned_requeued_and_finishes(run, command, tmp_path):
    case = CASE | {"propagation": CASE["propagation"] | {"estimate_error": False}}
    (tmp_path / f"{AWKWARD}.toml").write_text(tomli_w.dumps(case))
    assert command("job", f"{AWKWARD}.toml", "--ranks", 2, "--output", AWKWARD).returncode == 0
    log = under_slurm(tmp_path, WARNED, f"{AWKWARD}.sbatch")
    for expected in ("stopped by SIGUSR1", "resuming from", "on 2 ranks", "Restarts=1", "JobState=COMPLETED"):
        assert expected in log
    assert not list(tmp_path.rglob("hacked"))
    assert_same_dipole(tmp_path / AWKWARD, run(CASE, "domain.cells=1"))


@pytest.mark.validation
def test_the_scheduler_itself_sends_the_warning(run, command, tmp_path):
    long = CASE | {
        "observables": {},
        "schwarz": {"tolerance": 1e-9},
        "propagation": CASE["propagation"] | {"samples": 60, "duration": 600, "time_step": 0.1},
    }
    (tmp_path / "long.toml").write_text(tomli_w.dumps(long))
    assert command("job", "long.toml", "--ranks", 2, "--time", "1 min").returncode == 0
    log = under_slurm(tmp_path, 'job=$(sbatch --parsable long.sbatch); wait_for; scontrol show job "$job"', limit=900)
    print(re.search(r"Restarts=\d+", log)[0])
    assert "stopped by SIGUSR1" in log and "JobState=COMPLETED" in log
    assert_same_dipole(tmp_path / "results/long", run(long))


@pytest.mark.validation
def test_a_stop_that_overruns_the_time_limit_is_requeued_and_a_cancelled_one_is_not(tmp_path):
    (tmp_path / "slow").write_text(SLOW_TO_STOP)
    (tmp_path / "job").write_text(
        '#!/bin/bash\n. "$SCHWARZWAVE_ROOT/app/cluster/requeue.sh"\n'
        'SCHWARZWAVE_LAUNCHER=bash run_until_done slow --output "$1"\n'
    )
    script = """
        late=$(sbatch --parsable --requeue --time=1 --signal=B:USR1@20 job late)
        cancelled=$(sbatch --parsable --requeue job cancelled)
        until [ -d cancelled ]; do sleep 0.1; done
        scancel --batch --signal=USR1 "$cancelled"
        until [ -d cancelled/checkpoints ]; do sleep 0.1; done
        scancel "$cancelled"
        wait_for
        for job in "$late" "$cancelled"; do scontrol --oneliner show job "$job"; done
    """
    log = under_slurm(tmp_path, script, limit=400)
    assert re.findall(r"JobState=(\w+).*Restarts=(\d+)", log) == [("COMPLETED", "1"), ("CANCELLED", "0")]


def test_the_scripts_to_adapt(tmp_path):
    script = """
        jobs=$SCHWARZWAVE_ROOT/jobs
        sbatch --array=0-1 "$jobs/array.sbatch" h2 scan system.spin singlet triplet
        sbatch "$jobs/validate.sbatch" h2 checked
        sbatch "$jobs/one-node.sbatch" h2 'one node' --set accuracy=1e-4
        SCHWARZWAVE_LAUNCHER=$1 sbatch --nodes=1 --ntasks-per-node=2 "$jobs/many-nodes.sbatch" h2 many
        wait_for
    """
    under_slurm(tmp_path, script, "srun --mpi=pmix" if is_open_mpi() else "srun --mpi=pmi2")
    summaries = [read_result(tmp_path / name).summary for name in ("scan/0", "scan/1", "checked", "one node", "many")]
    assert [summary["ranks"] for summary in summaries] == [1, 1, 2, 2, 2]
    assert [summary["energy"] for summary in summaries[:2]] == pytest.approx([-1.982464765, -1.729004412], abs=1e-6)
    assert summaries[2]["slepc"]["difference"] < 1e-8


def is_open_mpi():
    return bool(re.search("Open ?(MPI|RTE)", launch.execute(["mpiexec", "--version"], os.curdir).stdout))


@pytest.mark.parametrize("team", [1, repeat(2)])
def test_two_hosts_get_what_one_gets(run, shared, tmp_path, team):
    if not is_open_mpi():
        pytest.skip("is written for Open MPI")
    words, folder = run.words("run", BRIEF_PULSE, [f"parallel.ranks_per_subdomain={team}"])
    log = isolated(tmp_path, "two_hosts.sh", sys.executable, "-m", "app", *words, needs=("nsenter",))
    assert {"first", "second"} <= set(log.splitlines())
    assert int(re.search(r"received (\d+) bytes", log)[1]) > 10**5
    assert_same_dipole(folder, shared(BRIEF_PULSE))
