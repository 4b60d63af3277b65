"""The command line's grammar."""

import argparse
import shlex
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NoReturn

from app import __version__
from solvers.errors import InputError

COMMANDS = {
    "run": "run a case: the ground state, then the propagation if the case has one",
    "validate": "find the ground state by gradient flow and by SLEPc, and compare them",
    "cases": "list the bundled cases, or print one to start from",
}


@dataclass
class Arguments:
    command: str = "run"
    case: str | None = "helium"
    output: Path | None = None
    settings: list[str] = field(default_factory=list)
    petsc_options: list[str] = field(default_factory=list)
    overwrite: bool = False
    quiet: bool = False


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError("command line", f"{message} (see --help)")


def parse_arguments(words: Sequence[str]) -> Arguments:
    parser = _Parser(
        prog="schwarzwave",
        usage="%(prog)s [run CASE | validate CASE | cases [NAME]] [options]",
        description="The N-body Schrödinger equation by Schwarz waveform relaxation.\n"
        "With no command, runs the bundled case helium.\n\ncommands:\n"
        + "\n".join(f"  {name:10}{text}" for name, text in COMMANDS.items()),
        epilog="exit status: 0 done; 2 bad input; 3 not converged, or the check disagrees; 1 anything else",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("command", nargs="?", help=argparse.SUPPRESS)
    parser.add_argument("case", nargs="?", metavar="CASE", help="a TOML file, or the name of a bundled case")
    add = parser.add_argument
    add("--output", type=Path, metavar="DIR", help="the result folder (default: a new one under results/)")
    add("--overwrite", action="store_true", help="replace a result that is already in that folder")
    add("--set", action="append", default=[], metavar="KEY=VALUE", help="override a key, as in system.spin=triplet")
    add("--petsc-options", action="append", default=[], metavar='"..."', help="prefixes: sub_ (boxes), check_ (SLEPc)")
    add("--quiet", action="store_true", help="print only warnings and errors")
    add("--version", action="version", version=f"%(prog)s {__version__}")
    parsed = parser.parse_intermixed_args(_attach_petsc_options(words))

    if parsed.command not in (None, *COMMANDS):
        parser.error(f"unknown command {parsed.command!r}; use {', '.join(COMMANDS)}, as in: run {parsed.command}")
    if parsed.command in ("run", "validate") and parsed.case is None:
        parser.error(f"{parsed.command} needs a CASE")
    try:
        petsc_options = [word for text in parsed.petsc_options for word in shlex.split(text)]
    except ValueError as error:
        raise InputError("--petsc-options", str(error).lower()) from None
    if petsc_options and not petsc_options[0].startswith("-"):
        raise InputError("--petsc-options", f"options start with a dash, unlike {petsc_options[0]!r}")
    command, case = (parsed.command, parsed.case) if parsed.command else (Arguments.command, Arguments.case)
    return Arguments(command, case, parsed.output, parsed.set, petsc_options, parsed.overwrite, parsed.quiet)


def _attach_petsc_options(words: Sequence[str]) -> list[str]:
    """argparse would take a value that starts with a dash for a flag, unless "=" joins it to its own."""
    attached: list[str] = []
    for word in words:
        if attached and attached[-1] == "--petsc-options" and not word.startswith("--"):
            attached[-1] += f"={word}"
        else:
            attached.append(word)
    return attached
