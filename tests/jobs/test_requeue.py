"""When a job is requeued. Shell scripts stand in for SLURM's commands and for the ranks."""

import pytest

from tests.support import launch

# The ranks signal the batch shell themselves, and go on once it has passed the signal back to them.
RANKS = """
    trap 'heard=1' USR1
    send() { heard=''; kill -"$1" $PPID; until [ -n "$heard" ]; do sleep 0.01; done; }
    checkpoint() { mkdir 'my run/checkpoints/000002'; echo "$1" >'my run/checkpoints/000002/manifest.json'; }
    linger() { until [ -f requeued ]; do sleep 0.01; done; }
"""
RUNNING, TIMED_OUT, CANCELLED = "RUNNING None", "COMPLETING TimeLimit", "COMPLETING None"
ENDINGS = {  # what the ranks do, the job's state in the queue, whether it is requeued, and its status
    "a stop in time": ("send USR1; checkpoint new; exit 75", RUNNING, True, 75),
    "a stop at the wall time": ("checkpoint new; exit 75", RUNNING, True, 75),
    "a late stop": ("send USR1; send TERM; checkpoint new; exit 75", TIMED_OUT, True, 75),
    "a late stop, by hand": ("send USR1; send TERM; checkpoint new; exit 75", RUNNING, True, 75),
    "killed while writing the result": ("send USR1; checkpoint new; send TERM; exit 1", TIMED_OUT, True, 75),
    "ranks that outlast the shell": ("send USR1; checkpoint new; send TERM; linger; exit 137", TIMED_OUT, True, 75),
    "killed before the checkpoint": ("send USR1; send TERM; exit 143", TIMED_OUT, False, 143),
    "a death after progress": ("checkpoint new; send USR1; exit 137", RUNNING, True, 75),
    "a death without progress": ("send USR1; exit 137", RUNNING, False, 137),
    "a death after the same checkpoint again": ("checkpoint old; send USR1; exit 137", RUNNING, False, 137),
    "a death without a warning": ("checkpoint new; exit 137", RUNNING, False, 137),
    "a full disk": ("checkpoint new; send USR1; exit 1", RUNNING, False, 1),
    "finished after the warning": ("send USR1; checkpoint new; exit 0", RUNNING, False, 0),
    "cancelled": ("send TERM; checkpoint new; exit 75", CANCELLED, False, 75),
    "cancelled after the warning": ("send USR1; checkpoint new; send TERM; exit 75", CANCELLED, False, 75),
}


@pytest.mark.parametrize("name", ENDINGS)
def test_a_job_is_requeued_once_and_only_if_that_helps(tmp_path, name):
    steps, state, requeued, status = ENDINGS[name]
    (earlier := tmp_path / "my run/checkpoints/000001").mkdir(parents=True)
    (earlier / "manifest.json").write_text("old\n")
    (tmp_path / "ranks").write_text(f"{RANKS}\nsleep 0.05\n{steps}")
    script = f"""
        scontrol() {{ echo "$@" >>requeued; }}
        squeue() {{ echo {state}; }}
        . "$0" && run_until_done ranks --output 'my run' --resume
    """
    environment = {"SCHWARZWAVE_LAUNCHER": "bash", "SLURM_JOB_ID": "7", "SLURM_ARRAY_JOB_ID": None}
    process = launch.execute(["bash", "-c", script, launch.ROOT / "app/cluster/requeue.sh"], tmp_path, 30, environment)
    assert [path.read_text() for path in tmp_path.glob("requeued")] == ["requeue 7\n"] * requeued
    assert process.returncode == status
