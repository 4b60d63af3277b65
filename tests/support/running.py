"""Cases as dictionaries, run as a user would run them."""

import contextlib
import io
import shutil
from itertools import count

import numpy as np
import pytest
import tomli_w
from scipy.integrate import solve_ivp

from app.case.source import case_text
from app.cli import main
from app.results.reading import read_result
from solvers.errors import InputError
from tests.support import launch


class Runner:
    def __init__(self, folder):
        self._folder = folder
        self._numbers = count()

    def __call__(self, case, *settings, command="run", status=0, petsc=None, resume=None, **process):
        """`case` is a dictionary or a name. PETSc options, ranks or an environment start another process.

        `resume` is the folder to go on in. A run that stops before it has a state returns only its folder.
        """
        words, output = self.words(command, case, settings, resume)
        if petsc or process:
            words += ["--petsc-options", petsc or ""]
            self.process = launch.python("-m", "app", *words, cwd=self._folder, **process)
            assert self.process.returncode == status, self.process.stdout[-2000:] + self.process.stderr
        else:
            assert main(words) == status
        return read_result(output) if status != 75 or (output / "result.h5").exists() else output

    def with_other_scalars(self, result, case, *settings):
        """Run on the PETSc whose scalars differ from those of `result`, or skip the test if there is none."""
        other = {"real": "complex", "complex": "real"}[result.summary["petsc"]["scalar"]]
        found = self(case, *settings, environment={"SCHWARZWAVE_SCALAR": other})
        if found.summary["petsc"]["scalar"] != other:
            pytest.skip(f"this environment has no PETSc with {other} scalars")
        return found

    def refused(self, case, *settings, resume=None):
        """The message for bad input."""
        words, output = self.words("run", case, settings, resume)
        with contextlib.redirect_stderr(io.StringIO()) as errors:
            assert main(words) == 2
        assert resume or not output.exists()
        return errors.getvalue()

    def copy(self, folder):
        """Return a folder of this test's own, with the same files."""
        return shutil.copytree(folder, self._folder / f"result-{next(self._numbers)}")

    def words(self, command, case, settings=(), resume=None):
        output = self._folder / f"result-{next(self._numbers)}"
        if isinstance(case, dict):
            path = output.with_suffix(".toml")
            path.write_text(tomli_w.dumps(case))
            case = path
        if not any("propagation.estimate_error" in text for text in settings) and _propagates(case, settings):
            settings = [*settings, "propagation.estimate_error=false"]  # the tests of that ask for it
        words = [command, str(case), "--output", str(resume or output), *[f"--set={setting}" for setting in settings]]
        return words + ["--resume"] * bool(resume), resume or output


def _propagates(case, settings):
    with contextlib.suppress(InputError):
        return "[propagation" in case_text(str(case))[1] or any(text.startswith("propagation") for text in settings)


def molecule(electrons, spin, *nuclei, softening=1.0, **more):
    """A [system] table; each nucleus is (charge, x, ...)."""
    tables = [{"charge": charge, "position": list(position)} for charge, *position in nuclei]
    attraction = {"kind": "soft", "softening": softening}
    return {"electrons": electrons, "spin": spin, "nuclei": tables, "attraction": attraction, **more}


def bare(electrons, *nuclei):
    """The same with the default laws, in the dimension of the nuclei."""
    tables = [{"charge": charge, "position": list(map(float, position))} for charge, *position in nuclei]
    return {"dimension": len(nuclei[0]) - 1, "electrons": electrons, "nuclei": tables}


def moshinsky(electrons, spin, trap, strength, dimension=1):
    repulsion = {"kind": "harmonic", "strength": strength}
    return {"dimension": dimension, "electrons": electrons, "spin": spin, "trap": trap, "repulsion": repulsion}


def sin2(pulse):
    """The field of a [[pulse]] table, as a function of time."""
    amplitude, frequency, phase = pulse["amplitude"], pulse["frequency"], pulse.get("phase", 0)
    end = 2 * np.pi * pulse["cycles"] / frequency
    return lambda t: amplitude * np.sin(np.pi * t / end) ** 2 * np.sin(frequency * t + phase) * (t <= end)


def classical_dipole(system, field, times):
    """The exact dipole in a harmonic trap, which is that of a driven oscillator whatever the repulsion."""

    def motion(time, state):
        return [state[1], -(system["trap"] ** 2) * state[0] - system["electrons"] * field(time)]

    return solve_ivp(motion, (0, times[-1] * (1 + 1e-12)), [0, 0], t_eval=times, rtol=1e-10, atol=1e-12).y[0]


# An asymmetric molecule under a short, strong pulse, on a small fixed mesh with a nucleus on its middle edge.
SMALL_PULSE = {
    "accuracy": 1e-2,
    "system": molecule(2, "triplet", (2, 0.0), (1, 1.5)),
    "domain": {"cells": 3},
    "basis": {"degree": 4, "edges": [-12, -8, -5, -3, -1.5, 0, 1.5, 3, 5, 8, 12]},
    "schwarz": {"tolerance": 1e-11},
    "ground_state": {"estimate_error": False},
    "propagation": {"samples": 4, "time_step": 0.27, "absorber": {"width": 4.0, "strength": 0.5}},
    "pulse": [{"amplitude": 0.4, "frequency": 1.0, "cycles": 1}],
}
# To find the ionisation, a run goes on after its end, often for more steps than it took to get there.
NO_IONISATION = {"observables": {"ionisation": False}}
WITH_IONISATION = "observables.ionisation=true"
# The same molecule in 8 steps instead of 24, for comparisons that hold step by step.
BRIEF_PULSE = SMALL_PULSE | NO_IONISATION | {"pulse": [{"amplitude": 1.5, "frequency": 3.0, "cycles": 1}]}
PLAIN_PULSE = SMALL_PULSE | NO_IONISATION
