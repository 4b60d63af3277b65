"""Runs in every family of bases are killed at random moments, and end as if they had not been."""

import random
import re
import signal
import subprocess
import time
from contextlib import suppress

import numpy as np
import pytest

from app.case.basis import family_of_case
from app.case.loading import case_of
from app.case.toml_text import parse_toml
from app.checkpoints.files import numbered
from app.results.reading import read_result
from solvers.families.registry import FAMILIES
from tests.support import launch
from tests.support.checkpoints import GROUND, PACKET, PULSE, WAKING, assert_same_findings, assert_same_rows
from tests.support.marks import validation
from tests.support.running import molecule

KILLS = 200
SHARE_OF_A_RUN = 0.5  # within which a kill comes
TIGHT = {"ground_state": {"estimate_error": False, "tolerance": 1e-9}}  # a resumed flow takes another path


def frozen_case(name):
    return parse_toml((launch.ROOT / "tests/frozen/checkpoint-2" / name / "given.toml").read_text())


CASES = {
    "elements": PULSE | TIGHT | {"domain": {"cells": 2}, "observables": {"frames": 5}},
    "sleeping boxes": WAKING
    | TIGHT
    | {"propagation": WAKING["propagation"] | {"scheme": "split"}, "observables": {"ionisation": False}},
    "orbitals": GROUND | {"basis": {"kind": "orbital", "coupling": "galerkin"}, "ground_state": {"tolerance": 1e-8}},
    "traces": PACKET,
    "partial waves": frozen_case("spherical") | TIGHT,
    "coupled waves": frozen_case("two-electron-atom") | TIGHT | {"observables": {"ionisation": False}},
    "determinants": TIGHT
    | {
        "accuracy": 1e-2,
        "system": molecule(3, "doublet", (3, 0.0)),
        "domain": {"extent": 24},
        "basis": {"kind": "orbital", "coupling": "galerkin"},
        "schwarz": {"tolerance": 1e-10},
        "propagation": {"samples": 6, "absorber": {"width": 6.0}},
        "observables": {"ionisation": False},
        "pulse": [{"amplitude": 0.2, "frequency": 1.5, "cycles": 1}],
    },
}
WITH_COMPANIONS = "elements", "partial waves"


def newest(folder):
    return max((int(path.name) for path in numbered(folder / "checkpoints")), default=0)


def assert_same_result(result, whole):
    assert result.summary["basis_energies"] == pytest.approx(whole.summary["basis_energies"], abs=1e-8)
    assert result.summary["energies"] == pytest.approx(whole.summary["energies"], abs=1e-6)  # they may be extrapolated
    assert result.summary["status"] == whole.summary["status"]
    assert_same_rows(result, whole, 1e-6)
    if whole.observables:
        assert_same_findings(result, whole)
        with whole.open() as file:
            names = []
            file["propagation"].visit(names.append)
        for name in filter(re.compile("density|current|frames/").match, names):
            np.testing.assert_allclose(*[one.array(f"propagation/{name}") for one in (result, whole)], atol=1e-6)


def test_the_cases_cover_every_family():
    assert {family_of_case(case_of(case)) for case in CASES.values()} == set(FAMILIES)


@validation
@pytest.mark.parametrize("name", CASES)
def test_kills_at_random_moments_lose_nothing(run, tmp_path, name):
    case, generator = CASES[name], random.Random(name)
    settings = ["propagation.estimate_error=true"] * (name in WITH_COMPANIONS)
    began, whole = time.monotonic(), run(case, *settings, "checkpoint.interval=0.05")
    longest = SHARE_OF_A_RUN * (time.monotonic() - began)
    words, folder = run.words("run", case, settings)
    wanted, kills, in_a_write, finished = len(range(list(CASES).index(name), KILLS, len(CASES))), 0, 0, 0
    while kills < wanted:
        before, interval = newest(folder), f"--set=checkpoint.interval={generator.choice([0, 0.05, 0.3])}"
        ranks = generator.choice([1, 1, 1, 2])
        with launch.started("-m", "app", *words, interval, "--resume", cwd=tmp_path, ranks=ranks) as process:
            assert process.stdout.readline().startswith("Schwarzwave")
            with suppress(subprocess.TimeoutExpired):
                process.wait(generator.uniform(0, longest))
            launch.kill_all(process)
            status, log = process.wait(), process.stdout.read()
        assert "damaged" not in log and "error:" not in log and not (before and "afresh" in log), log
        assert [int(number) for number in re.findall(r"resuming from .*/(\d+)", log)] in ([], [before])
        assert newest(folder) >= before
        if status == 0:
            assert_same_result(read_result(folder), whole)
            words, folder = run.words("run", case, settings)
            finished += 1
        else:
            assert status in (-signal.SIGKILL, 128 + signal.SIGKILL), log
            kills += 1
            in_a_write += any(folder.glob(".writing-*")) or (folder / "checkpoints/.partial").exists()
    print(f"{name}: {kills} kills, {in_a_write} of them during a write, in {finished + 1} runs")
    assert_same_result(run(case, *settings, resume=folder), whole)
