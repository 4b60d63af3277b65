"""A disk that fills while a result is written. Each is a small tmpfs, in a mount namespace of its own."""

import sys

import pytest

from app.cli import main
from app.results.reading import read_result
from tests.support import launch
from tests.support.checkpoints import PULSE, assert_same_rows, offers_before, stop
from tests.support.marks import repeat

# It runs a command with a copy of a folder on a disk that has so many KiB free, and copies the folder back.
CRAMPED = """
    folder=$1 disk=$2 free=$3; shift 3
    mount -t tmpfs -o size=4m none "$disk" && cp -r "$folder/." "$disk" || exit
    head -c "$((free * 1024))" /dev/zero >"$disk/room"; cat /dev/zero >"$disk/filler" 2>/dev/null; rm "$disk/room"
    "$@"; status=$?
    rm -r "$folder" "$disk/filler" && cp -r "$disk" "$folder"; exit $status
"""


@pytest.fixture
def disk(tmp_path):
    if launch.execute(["unshare", "-rm", "mount", "-t", "tmpfs", "none", tmp_path], tmp_path).returncode:
        pytest.skip("needs a mount namespace")
    (tmp_path / "disk").mkdir()
    return tmp_path / "disk"


def cramped(folder, disk, free, words, ranks=1):
    command = [*(["mpiexec", "-n", ranks] if ranks > 1 else []), sys.executable, "-m", "app", *words]
    return launch.execute(["unshare", "-rm", "sh", "-c", CRAMPED, "-", folder, disk, free, *command], disk.parent)


def assert_one_clear_line(process):
    (line,) = process.stderr.splitlines()
    assert process.returncode == 1
    assert line.startswith("error: ") and "No space left" in line
    return line


@pytest.mark.parametrize(
    ("free", "ranks"), [(48, 2), *[repeat(free, 1 + free // 8 % 2) for free in range(0, 120, 8) if free != 48]]
)
def test_a_result_that_does_not_fit_spares_the_earlier_one_and_resumes(run, shared, disk, free, ranks):
    whole = shared(PULSE)
    folder = run.copy(whole.folder)
    words, _ = run.words("run", PULSE, ["checkpoint.final=false"], resume=disk)
    line = assert_one_clear_line(cramped(folder, disk, free, words, ranks))
    assert "cannot write the result" in line and "--resume goes on" in line
    assert read_result(folder).summary == whole.summary
    assert not list(folder.glob(".*"))
    assert_same_rows(run(PULSE, resume=folder), whole, 1e-12)


@pytest.mark.parametrize("ranks", [1, repeat(2)])
def test_samples_that_do_not_fit_end_the_run_and_spare_its_checkpoint(run, shared, disk, ranks):
    whole = shared(PULSE)
    folder = stop(run, offers_before(0.2, whole), PULSE)
    line = assert_one_clear_line(cramped(folder, disk, 4, run.words("run", PULSE, resume=disk)[0], ranks))
    assert "cannot write the samples" in line and "--resume goes on" in line
    result = run(PULSE, resume=folder)
    assert result.summary["warnings"] == whole.summary["warnings"]
    assert_same_rows(result, whole)


def test_a_run_that_wants_no_last_checkpoint_gets_one_if_its_result_fails(run, shared, monkeypatch, capsys):
    def fail(*_):
        raise OSError(122, "Disk quota exceeded")

    whole = shared(PULSE)
    words, folder = run.words("run", PULSE, ["checkpoint.final=false"])
    with monkeypatch.context() as patch:
        patch.setattr("app.results.writing.write_tables", fail)
        assert main(words) == 1
    assert "Disk quota exceeded" in capsys.readouterr().err
    assert_same_rows(run(PULSE, resume=folder), whole)
    assert "propagation: step" not in capsys.readouterr().out


@pytest.mark.validation
def test_files_for_paraview_that_do_not_fit_are_a_clear_error(shared, disk, tmp_path):
    (tmp_path / "figures").mkdir()
    export = "import sys; from app import api; api.load(sys.argv[1]).write_xdmf(sys.argv[2])"
    command = [tmp_path / "figures", disk, 24, sys.executable, "-c", export, shared(PULSE).folder, disk]
    process = launch.execute(["unshare", "-rm", "sh", "-c", CRAMPED, "-", *command], tmp_path)
    assert process.returncode == 1
    assert process.stderr.splitlines()[-1].startswith("OSError: [Errno 28] No space left")
    assert not list((tmp_path / "figures").glob("*.xdmf"))
