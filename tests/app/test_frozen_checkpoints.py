"""Checkpoints as released versions wrote them. They are never regenerated."""

import json
import shutil

import numpy as np
import pytest

from app import runtime
from app.results import layout
from tests.support import launch
from tests.support.checkpoints import assert_same_findings, assert_same_rows

FROZEN = sorted((launch.ROOT / "tests/frozen").glob("checkpoint-*/*"))
WITHOUT_IONISATION = {"checkpoint-1/pulse", "checkpoint-1/split", "checkpoint-1/checked"}  # their release had none


def name_of(folder):
    return f"{folder.parent.name}/{folder.name}"


def objects_in(version):
    paths = (launch.ROOT / f"tests/frozen/checkpoint-{version}").glob("*/checkpoints/*/parts.json")
    return [found for path in paths for found in json.loads(path.read_text())["objects"]]


def histories(result):
    """The densities, currents and frames of a propagation."""
    with result.open() as file:
        names = []
        file.visit(names.append)
        wanted = ("propagation/density", "propagation/current", "propagation/frames/")
        return {name: file[name][()] for name in names if name.startswith(wanted)}


@pytest.mark.parametrize("frozen", FROZEN, ids=name_of)
def test_every_released_checkpoint_resumes(run, tmp_path, capsys, frozen):
    on = ["propagation.estimate_error=true"] * ("[propagation" in (frozen / "given.toml").read_text())
    result = run(frozen / "given.toml", *on, resume=shutil.copytree(frozen, tmp_path / frozen.name))
    assert "resuming from" in capsys.readouterr().out
    whole = run(frozen / "given.toml", *on)
    if name_of(frozen) in WITHOUT_IONISATION:
        assert result.summary["ionisation"] is None is not result.summary["propagation"]["errors"]["dipole"]
        assert "cannot give summary.ionisation" in " ".join(result.summary["warnings"])
    elif frozen.name in ("companion", "estimate"):
        assert_same_findings(result, whole)
    assert result.summary["energies"] == pytest.approx(whole.summary["energies"], abs=1e-7)
    assert (result.summary["projection_error"] or 0) == pytest.approx(whole.summary["projection_error"] or 0)
    assert result.summary["schwarz"]["stopping_times"] == pytest.approx(whole.summary["schwarz"]["stopping_times"])
    assert bool(result.summary["slepc"]) == bool(whole.summary["slepc"])
    assert_same_rows(result, whole, 1e-7)
    resumed, wanted = histories(result), histories(whole)
    assert resumed.keys() == wanted.keys()
    for name, values in wanted.items():
        np.testing.assert_allclose(resumed[name], values, rtol=0, atol=1e-6, err_msg=name)


@pytest.mark.validation
def test_a_released_checkpoint_above_two_gibibytes_resumes(run, tmp_path):
    """Its arrays are moved behind a hole in their file, which takes no room."""
    runtime.start_mpi()
    from app.checkpoints import files

    folder, hole = shutil.copytree(launch.ROOT / "tests/frozen/checkpoint-1/frames", tmp_path / "large"), 2**31
    (path,) = files.numbered(folder / "checkpoints")
    content, manifest = (json.loads((path / name).read_text()) for name in (files.PARTS, files.MANIFEST))
    for found in content["objects"]:
        if found["kind"] == "array":
            found["start"] += hole
    (path / files.PARTS).write_text(json.dumps(content))
    arrays = (path / files.ARRAYS).read_bytes()
    with (path / files.ARRAYS).open("wb") as file:
        file.seek(hole)
        file.write(arrays)
    del manifest["sha256"]
    manifest["files"] = {name: files._measured(path / name) for name in manifest["files"]}
    (path / files.MANIFEST).write_text(json.dumps(manifest | {"sha256": files._digest(manifest)}))

    result = run(folder / "given.toml", resume=folder, ranks=2)
    assert "resuming from" in run.process.stdout
    assert result.summary["peak_memory"] < hole / 4
    assert_same_rows(result, run(folder / "given.toml"), 1e-7)


def test_every_stored_kind_occurs_in_a_frozen_checkpoint():
    runtime.start_petsc([])
    from app.checkpoints.codec import stored_kinds

    kinds = [{found["kind"] for found in objects_in(version)} for version in range(2, layout.CHECKPOINT_FORMAT + 1)]
    assert kinds[-1]
    assert set().union(*kinds) == {*stored_kinds(), "array", "state", "journal"}
