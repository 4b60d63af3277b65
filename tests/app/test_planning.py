import os
import re
import shlex
import shutil
import sys
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from app import machine
from app.cli import main
from meshes.axis import Axis
from meshes.decomposition import Decomposition
from meshes.symmetry import Symmetry
from solvers.families.elements.design import ElementBasis, ElementDesign
from solvers.resolution.census import census_of
from solvers.settings.request import MeshRequest
from tests.support import launch
from tests.support.marks import repeat
from tests.support.running import bare, molecule

LARGE = {
    "four electrons": ["beryllium", "--set=basis.kind=lobatto", "--set=accuracy=1e-4"],
    "six coordinates": ["helium-3d"],
    "a pulse": [
        "lithium-laser",
        "--set=domain.sleep_threshold=0",
        "--set=propagation.duration=1",
        "--set=ground_state.estimate_error=false",
        "--set=ground_state.tolerance=1e-3",
        "--set=propagation.samples=4",
        "--set=domain.extent=160",
    ],
    "waking boxes": ["lithium-laser", "--set=propagation.duration=30", "--set=propagation.samples=10"],
}
# The peak of each of two ranks, over that of one. docs/clusters.md has 0.60, 0.69, 0.53 and 0.81: a small run keeps
# more, since every rank loads the libraries.
SHARES = {"four electrons": 0.62, "six coordinates": 0.76, "a pulse": 0.58, "waking boxes": 0.88}
ATOM = {"accuracy": 1e-3, "pulse": [{"amplitude": 0.02, "frequency": 0.3, "cycles": 1}]}
LONG_HISTORIES = {
    "frames": ATOM
    | {"system": molecule(1, "doublet", (1, 0, 0), dimension=2), "domain": {"extent": 200}}
    | {"propagation": {"samples": 300}, "observables": {"frames": 301}},
    "samples": ATOM
    | {"system": molecule(1, "doublet", (1, 0)), "domain": {"extent": 3000}, "propagation": {"samples": 8000}},
}
UNITS = {"KiB": 2**10, "MiB": 2**20, "GiB": 2**30, "TiB": 2**40}


def planned_memory(text):
    number, unit = re.search(r"memory per rank +([\d.]+) (\w+)", text).groups()
    return float(number) * UNITS[unit]


def planned_disk(text):
    sizes = re.findall(r"([\d.]+) (\w+) for (?:the result|checkpoints)", text)
    return [float(number) * UNITS[unit] for number, unit in sizes]


@given(
    up=st.integers(1, 3),
    down=st.integers(0, 3),
    cells=st.integers(1, 3),
    dimension=st.integers(1, 2),
    apart=st.booleans(),
)
def test_counting_agrees_with_listing(up, down, cells, dimension, apart):
    symmetry = Symmetry.distinguishable(up) if apart else Symmetry.of_spins(up, min(up, down))
    grid = Decomposition(tuple(Axis(np.arange(5.0 + k), 2) for k in range(dimension)), cells, 1, symmetry)
    counted = census_of(ElementDesign(MeshRequest(ElementBasis()), grid, []))
    listed = census_of(ElementDesign(MeshRequest(ElementBasis()), grid, [], awake=grid.stored_boxes))
    assert (counted.boxes, counted.unknowns, counted.extended) == (listed.boxes, listed.unknowns, listed.extended)
    assert counted.largest == listed.largest
    assert counted.unknowns == sum(np.prod(grid.shape(box)) for box in grid.stored_boxes)


@pytest.mark.parametrize("case", ["lithium", repeat("h2")])
def test_a_plan_counts_what_the_run_has(run, capsys, case):
    result = run(case, ranks=2)
    size = result.summary["size"]
    assert main(["plan", case, "--ranks", "2"]) == 0
    text = capsys.readouterr().out
    assert re.search(rf"unknowns +{size['unknowns']:,}\n", text)
    assert f"{size['subdomains']:,}, of which {size['stored_subdomains']:,} are stored" in text
    assert f"{size['imbalance']:.2f} times the mean" in text
    assert planned_disk(text)[0] == pytest.approx((result.folder / "result.h5").stat().st_size, rel=0.3)


@pytest.mark.validation
@pytest.mark.parametrize("name", LONG_HISTORIES)
def test_long_histories_take_the_planned_memory_and_disk(run, command, name):
    (_, path, *_), _ = run.words("run", LONG_HISTORIES[name])
    text, result = command("plan", path).stdout, run(path, ranks=1, limit=900)
    on_disk = [
        sum(file.stat().st_size for file in result.folder.glob(pattern)) for pattern in ("*.*", "checkpoints/**/*.*")
    ]
    shutil.rmtree(result.folder)
    assert planned_memory(text) == pytest.approx(result.summary["peak_memory"], rel=0.3)
    assert planned_disk(text) == pytest.approx(on_disk, rel=0.1)
    assert sum(on_disk) > 4 * planned_memory(text)


def test_a_plan_reaches_far_beyond_the_machine_and_writes_nothing(command, tmp_path):
    settings = [
        "--set=system.electrons=6",
        "--set=system.spin=singlet",
        "--set=system.nuclei.charge=6",
        "--set=domain.extent=400",
        "--set=basis.kind=lobatto",
    ]
    process = command("plan", "lithium-laser", *settings, "--ranks", 10_000, limit=60)
    assert process.returncode == 0
    assert planned_memory(process.stdout) > 2**33
    assert "refused" in process.stdout
    assert list(tmp_path.iterdir()) == []


def test_too_many_boxes_are_refused_before_any_orbital_is_built(run, monkeypatch):
    monkeypatch.delattr("solvers.families.orbitals.bases.covariances")
    assert "more than 200000 boxes" in run.refused({"system": bare(9, (9, 0, 0, 0))})


@pytest.mark.validation
def test_a_hopeless_case_is_refused_without_a_whole_table(run):
    tracemalloc.start()
    try:
        assert "unknowns need" in run.refused({"system": bare(8, (8, 0, 0, 0))})
        assert tracemalloc.get_traced_memory()[1] < 2**27  # the potential on the fine axes alone is larger
    finally:
        tracemalloc.stop()


@pytest.mark.validation
@pytest.mark.parametrize("name", LARGE)
def test_the_planned_memory_is_the_measured_one(run, command, name):
    case, *settings = LARGE[name]
    peaks = []
    for ranks in (1, 2):
        planned = planned_memory(command("plan", case, *settings, "--ranks", ranks).stdout)
        peaks.append(
            run(case, *[word.removeprefix("--set=") for word in settings], ranks=ranks, limit=1800).summary[
                "peak_memory"
            ]
        )
        print(f"{name} on {ranks}: planned {planned / 2**20:.0f} MiB, measured {peaks[-1] / 2**20:.0f} MiB")
        assert planned == pytest.approx(peaks[-1], rel=0.3)
    assert peaks[1] < SHARES[name] * peaks[0]


@pytest.mark.validation
def test_memory_stays_flat_over_a_run_ten_times_longer(run):
    settings = "accuracy=1e-3", "domain.sleep_threshold=0", "checkpoint.interval=1"
    short, long = (
        run("helium-laser", *settings, f"propagation.duration={t}", ranks=1).summary["peak_memory"] for t in (200, 2000)
    )
    print(f"{short / 2**20:.1f} and {long / 2**20:.1f} MiB")
    assert long < 1.05 * short


@pytest.mark.parametrize(
    "variables", [{"SLURM_MEM_PER_NODE": "300"}, {"SLURM_MEM_PER_CPU": "150", "SLURM_CPUS_ON_NODE": "2"}]
)
def test_a_run_beyond_slurms_limit_is_refused(run, monkeypatch, variables):
    monkeypatch.setattr(os, "environ", os.environ | variables)
    assert re.search(r"accuracy: .* need about .* GiB", run.refused("beryllium", "basis.kind=lobatto", "accuracy=1e-4"))


@pytest.mark.parametrize(
    ("line", "file"), [("0::/job/step", "job/memory.max"), ("4:cpu,memory:/hidden", "memory/memory.limit_in_bytes")]
)
def test_a_run_beyond_its_cgroup_is_refused(run, monkeypatch, tmp_path, line, file):
    for name, text in (("cgroup", line), ("job/step/memory.max", "max"), (file, str(2**28))):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    monkeypatch.setattr(machine, "PROCESS", tmp_path)
    monkeypatch.setattr(machine, "CGROUPS", tmp_path)
    assert "the job has 0.25 GiB free" in run.refused("beryllium", "basis.kind=lobatto", "accuracy=1e-4")


def test_a_run_beyond_the_index_type_is_refused(run, monkeypatch):
    run("h2")
    monkeypatch.setattr("app.driver.LARGEST_INDEX", 1000)
    assert re.search("domain.cells: the largest box .* --with-64-bit-indices", run.refused("h2"))


@pytest.mark.parametrize("variable", ["PMI_SIZE", "SLURM_STEP_NUM_TASKS"])
def test_a_launcher_of_another_mpi_is_noticed(run, monkeypatch, variable):
    run("h2")
    monkeypatch.setenv(variable, "2")
    assert f"launcher: it started 2 processes ({variable})" in run.refused("h2")


def test_a_petsc_without_mpi_is_noticed(tmp_path):
    from app.runtime import _built_without_mpi

    (tmp_path / "uni.c").write_text("int Petsc_MPI_Init(void) { return 0; }")
    if not shutil.which("cc"):
        pytest.skip("needs a C compiler")
    assert launch.execute(["cc", "-shared", "-fPIC", "uni.c", "-o", "uni.so"], tmp_path).returncode == 0
    assert _built_without_mpi(str(tmp_path / "uni.so"))


@pytest.mark.parametrize("name", ["a b", "it's", 'a"b', "$HOME `id` $(id)", "a\n#SBATCH --exclusive", "-n", "100%j\\"])
def test_names_stay_text_in_a_script(tmp_path, monkeypatch, name):
    (folder := tmp_path / name).mkdir()
    (folder / f"{name}.toml").write_text("[system]\nelectrons = 1\ntrap = 1")
    monkeypatch.chdir(folder)
    options = f"-log_view {shlex.quote(':' + name)}"
    assert (
        main(
            [
                "job",
                f"./{name}.toml",
                f"--output={name}",
                "--script=job",
                "--petsc-options",
                options,
                "--set",
                "system.potential=x * x",
            ]
        )
        == 0
    )
    (tmp_path / "echo.py").write_text("import os, sys; print(repr([os.getcwd(), *sys.argv[4:]]))")
    process = launch.execute(
        ["bash", folder / "job"], tmp_path, environment={"SCHWARZWAVE_LAUNCHER": f"{sys.executable} {tmp_path}/echo.py"}
    )
    words = [
        "run",
        f"{folder}/{name}.toml",
        "--output",
        f"{folder}/{name}",
        "--resume",
        "--set=system.potential=x * x",
        f"--petsc-options={options}",
    ]
    assert process.stdout.strip() == repr([str(folder), *words])
    header = (folder / "job").read_text().split("\n\n")[0].splitlines()
    assert all(re.fullmatch(r"#SBATCH --[\w-]+(=[\w.:@+-]+)?", line) for line in header[1:-1])


def test_a_script_is_sized_from_the_plan_and_never_overwritten(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    words = ["job", "lithium-laser", "--set=domain.extent=300", "--set=domain.sleep_threshold=0", "--time", "1.5 d"]
    assert main(words) == 0
    text, planned = (tmp_path / "lithium-laser.sbatch").read_text(), planned_memory(capsys.readouterr().out)
    assert "--time=36:00:00" in text
    assert int(re.search(r"--ntasks=(\d+)", text)[1]) >= 16
    assert planned < int(re.search(r"--mem-per-cpu=(\d+)M", text)[1]) * 2**20 < 2 * planned
    assert [main(words), main([*words, "--overwrite"])] == [2, 0]


@pytest.mark.parametrize("ranks", [["--ranks=2"], repeat([])])
def test_a_script_asks_for_the_memory_of_all_boxes_awake(tmp_path, monkeypatch, capsys, ranks):
    monkeypatch.chdir(tmp_path)
    assert main(["job", "lithium-laser", "--set=domain.extent=300", *ranks]) == 0
    text = capsys.readouterr().out
    number, unit = re.search(r"all boxes awake .* and ([\d.]+) (\w+) per rank", text).groups()
    asked = int(re.search(r"--mem-per-cpu=(\d+)M", (tmp_path / "lithium-laser.sbatch").read_text())[1]) * 2**20
    assert 1.5 * planned_memory(text) < float(number) * UNITS[unit] < asked
