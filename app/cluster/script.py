"""A SLURM script for a case. All that the user named reaches it quoted, and never a line of #SBATCH."""

import os
import re
import shlex
import sys
from math import ceil
from pathlib import Path

from app import __version__
from app.arguments import Arguments
from app.cluster.plan import Planner, Prediction
from app.results.folder import DEFAULT_PARENT
from solvers.errors import InputError

ROOT = Path(__file__).parents[2]
ENTRY = ROOT / "app" / "entry"  # holds the package schwarzwave in a checkout; an installed one lies in ROOT
REQUEUE = Path(__file__).with_name("requeue.sh")
MEMORY_PER_RANK = 2 * 2**30  # what a core of a cluster commonly has
UNKNOWNS_PER_RANK, FEWEST_SHARED = 10**6, 10**4
MOST_IMBALANCE, MOST_RANKS = 1.5, 2**16
HEADROOM = 1.4  # on the planned memory
LONGEST_WARNING = 600  # seconds before the time limit


def chosen_ranks(planner: Planner) -> int:
    """Chooses the ranks, by doubling them while each has much to do or to hold and they stay evenly loaded."""
    layout = planner.layout(planner.team)
    while layout.ranks < MOST_RANKS:
        busy = layout.census.unknowns > (UNKNOWNS_PER_RANK * layout.ranks if layout.ranks > 1 else FEWEST_SHARED)
        more = planner.layout(2 * layout.ranks)
        if not (busy and more.imbalance < MOST_IMBALANCE) and not _needs_more_room(planner, layout.ranks):
            break
        layout = more
    return layout.ranks


def _needs_more_room(planner: Planner, ranks: int) -> bool:
    """Tells whether a rank may hold more than a core commonly has, and twice the ranks would ease that."""
    memory = planner.fullest_layout(ranks).memory
    return memory > MEMORY_PER_RANK and planner.fullest_layout(2 * ranks).memory < 0.8 * memory


def script_text(arguments: Arguments, name: str, layout: Prediction) -> str:
    seconds, case = arguments.submission.seconds, str(arguments.case)
    output = (arguments.output or DEFAULT_PARENT / name).absolute()
    words = ["run", str(Path(case).absolute()) if Path(case).is_file() else case, "--output", str(output), "--resume"]
    words += [f"--set={setting}" for setting in arguments.settings]
    words += [f"--petsc-options={shlex.join(arguments.petsc_options)}"] * bool(arguments.petsc_options)
    minutes = ceil(seconds / 60)
    options = {
        "job-name": re.sub(r"[^A-Za-z0-9_.+-]", "_", name)[:60],
        "ntasks": layout.ranks,
        "mem-per-cpu": f"{100 * ceil(HEADROOM * layout.memory / 2**20 / 100)}M",
        "time": f"{minutes // 60}:{minutes % 60:02}:00",
        "signal": f"B:USR1@{min(max(6 * minutes, 20), LONGEST_WARNING)}",
        "open-mode": "append",
    }
    steering = [name for name in ("SCHWARZWAVE_SCALAR", "PETSC_DIR", "PETSC_ARCH", "SLEPC_DIR") if name in os.environ]
    folders = [ROOT, ENTRY] if ENTRY.is_dir() else [ROOT]
    lines = [
        "#!/bin/bash",
        *[f"#SBATCH --{option}={value}" for option, value in options.items()],
        "#SBATCH --requeue",
        f"# Written by Schwarzwave {__version__}. Add your account and partition above, and your modules below.",
        "",
        REQUEUE.read_text("utf-8"),
        f"cd -- {shlex.quote(os.getcwd())} || exit 1",
        *[f"export {name}={shlex.quote(os.environ[name])}" for name in steering],
        f'export PATH={shlex.quote(os.path.dirname(sys.executable))}:"$PATH" PYTHONSAFEPATH=1',
        f'export PYTHONPATH={shlex.quote(os.pathsep.join(map(str, folders)))}"${{PYTHONPATH:+:$PYTHONPATH}}"',
        f"run_until_done {shlex.join([sys.executable, '-m', 'schwarzwave', *words])}",
    ]
    return "\n".join(lines) + "\n"


def write_script(path: Path, text: str, overwrite: bool) -> None:
    try:
        with path.open("w" if overwrite else "x", encoding="utf-8", errors="surrogateescape", newline="\n") as file:
            file.write(text)
        path.chmod(path.stat().st_mode | 0o100)
    except FileExistsError:
        raise InputError("--script", f"{path} is already there; choose another name, or add --overwrite") from None
    except OSError as error:
        raise InputError("--script", f"cannot write {path}: {error.strerror}") from None
