"""Child processes, each with a time limit, and without the variables that MPI sets in this one."""

import os
import signal
import subprocess
import sys
from pathlib import Path

from app.runtime import prepare_environment

ROOT = Path(__file__).parents[2]
ENVIRONMENT = os.environ | {
    "PYTHONPATH": os.pathsep.join([str(ROOT), os.environ.get("PYTHONPATH", "")]).rstrip(os.pathsep),
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_mpi_yield_when_idle": "1",  # other tests may share the cores
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "OMPI_MCA_orte_execute_quiet": "1",
    "OMPI_MCA_oob_tcp_if_include": "lo",
    "OMPI_MCA_btl": "^tcp",
}
prepare_environment()


def execute(words, cwd, limit=180, environment=None, **streams):
    streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
    environment = {name: value for name, value in (ENVIRONMENT | (environment or {})).items() if value is not None}
    with subprocess.Popen(
        list(map(str, words)), cwd=cwd, env=environment, text=True, start_new_session=True, **streams
    ) as process:
        try:
            output, errors = process.communicate(timeout=limit)
        except BaseException:
            os.killpg(process.pid, signal.SIGTERM)  # a launcher passes this on to its ranks
            raise
    return subprocess.CompletedProcess(words, process.returncode, output, errors)


def python(*words, ranks=1, **options):
    return execute([*(["mpiexec", "-n", ranks] if ranks > 1 else []), sys.executable, *words], **options)
