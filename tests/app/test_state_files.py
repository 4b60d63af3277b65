"""Large states are written by the ranks that hold them, and read as if they were in result.h5."""

import shutil

import h5py
import numpy as np
import pytest

from app import api
from app.cli import main
from app.results import layout
from app.results.reading import read_result
from tests.support import launch
from tests.support.checkpoints import GROUND, WAKING, offers_before
from tests.support.marks import repeat
from tests.support.running import molecule
from tests.support.stopping import stopped_after

FROZEN = launch.ROOT / "tests/frozen/format-1-state-files"
ALL_ARE_LARGE = """
import sys
from app import runtime
runtime.prepare_environment()
runtime.start_petsc([])
from app.cli import main
from app.results import writing
writing.MOST_GATHERED = 0
del writing.send_states
sys.exit(main(sys.argv[1:]))
"""
CASES = {
    "sleeping boxes": WAKING | {"observables": {"ionisation": False}, "propagation": {"samples": 2, "duration": 1}},
    "orbitals": GROUND | {"basis": {"kind": "orbital", "coupling": "galerkin"}, "domain": {"cells": 2}},
    "determinants": {"accuracy": 1e-2, "system": molecule(4, "singlet", (4, 0.0))},
    "a heavy particle": {"system": {"electrons": 1, "trap": 1.0, "mass": 50}, "domain": {"cells": 2}},
}


def datasets(folder):
    with h5py.File(folder / "result.h5") as file:
        names = []
        file.visit(names.append)
        return {name: (file[name][()], dict(file[name].attrs)) for name in names if hasattr(file[name], "shape")}


@pytest.mark.parametrize("name", [*list(CASES)[:1], *map(repeat, list(CASES)[1:])])
def test_states_that_the_ranks_wrote_read_like_gathered_ones(run, tmp_path, name):
    words, folder = run.words("run", CASES[name])
    process = launch.python("-c", ALL_ARE_LARGE, *words, ranks=2, cwd=tmp_path)
    assert process.returncode == 0, process.stderr
    folder = folder.rename(tmp_path / "moved 100%")
    assert sorted(path.name for path in (folder / layout.STATES).iterdir()) == ["rank-0.h5", "rank-1.h5"]
    apart = datasets(folder)

    run(CASES[name], resume=folder)  # one rank writes the same states again
    assert not (folder / layout.STATES).exists()
    whole = datasets(folder)
    assert apart.keys() == {*whole, layout.STATE_FILES}
    for path in [path for path in whole if path.startswith(("states", "coefficients"))]:
        np.testing.assert_allclose(apart[path][0], whole[path][0], rtol=0, atol=1e-12)
        assert apart[path][1] == whole[path][1]


def test_released_state_files_open_and_are_saved_with_their_result(run, tmp_path):
    api.load(FROZEN).save(tmp_path / "saved")
    np.testing.assert_allclose(
        read_result(tmp_path / "saved").wavefunction("final"),
        run(FROZEN / "case.toml").wavefunction("final"),
        atol=1e-7,
    )


@pytest.mark.parametrize("harm", ["missing", "truncated"])
def test_a_result_without_one_of_its_state_files_is_not_whole(tmp_path, harm):
    folder = shutil.copytree(FROZEN, tmp_path / "harmed")
    path = folder / layout.state_file(0)
    if harm == "missing":
        path.unlink()
        assert np.isnan(datasets(folder)["states/0/0"][0]).all()
    else:
        path.write_bytes(path.read_bytes()[:-1])
    with pytest.raises(api.InputError, match=r"no whole result.*rank-0\.h5"):
        api.load(folder)


def test_a_stop_has_its_checkpoint_before_the_result_is_begun(run, shared, monkeypatch, capsys):
    case = CASES["sleeping boxes"]
    words, folder = run.words("run", case)
    offers = offers_before(0.5, shared(case))
    with monkeypatch.context() as patch:
        patch.delattr("app.driver.write_result")
        assert stopped_after(offers, words) == 1
    assert main([*words, "--resume"]) == 0
    assert f"resuming from {folder}" in capsys.readouterr().out
