"""Each study makes its runs, draws its figures, and returns a Markdown table."""

from collections.abc import Iterable, Sequence
from functools import cache

import numpy as np

from app.case.source import bundled_cases as bundled_names
from app.results.reading import StoredResult
from jobs.paper import figures
from jobs.paper.runs import Command, Runs

CASES = [name for name in bundled_names() if name.startswith("paper-")]
ITERATED = ["paper-heat", "paper-ground-1", "paper-ground-2", "paper-laser", "paper-slater-1", "paper-slater-2"]
CONDITIONS = {
    "Dirichlet": "dirichlet",
    "Robin, the paper's μ": None,
    "Robin, μ chosen": "robin",
    "Ventcell, μ chosen": "ventcell",
}
BARE = ("ground_state.check=false", "ground_state.estimate_error=false")
FASTEST = ("schwarz={}", "ground_state={}")  # the product's own defaults in place of the paper's iteration


def bundled_cases(runs: Runs) -> str:
    results = runs({name: (name,) for name in CASES})
    figures.gaussian_bases(results["paper-projection"], runs.folder / "bases.png")
    figures.mollifiers(runs.folder / "mollifiers.png")
    figures.orbitals(results["paper-determinants"], runs.folder / "orbitals.png")
    figures.determinants(results["paper-determinants"], runs.folder / "determinants.png")
    figures.laser(results["paper-laser"], _references(runs)["paper-laser"], runs.folder / "laser.png")
    figures.states(results, runs.folder / "states.png")
    figures.residuals({name: results[name] for name in ITERATED}, runs.folder / "residuals.png")
    rows = []
    for name, result in results.items():
        summary, schwarz = result.summary, result.summary["schwarz"]
        residuals = [f"{schwarz[key][-1]:.0e}" for key in ("successive", "mismatch")]
        slepc = f"{summary['slepc']['difference']:.0e}" if summary["slepc"] else ""
        rows.append([f"`{name}`", _sweeps(result), *residuals, slepc, _error(name, result, runs)])
    return _table(["Case", "Sweeps", "Successive", "Mismatch", "From SLEPc", "Error"], rows)


def parameter_sweeps(runs: Runs) -> str:
    def flow(time_step: float, mu: float) -> Command:
        settings = "ground_state.horizon=4.5", f"ground_state.time_step={time_step}", f"schwarz.robin_parameter={mu}"
        return "paper-ground-1", *BARE, *settings

    steps, mus = (0.45, 0.15, 0.045, 0.015), (0.2, 1, 2, 5, 10, 50)
    by_step = runs({f"Δt = {step}": flow(step, 10) for step in steps})
    by_mu = runs({f"μ = {mu}": flow(0.0315, mu) for mu in mus}, may_fail=True)
    plain = runs(
        {
            step: (*flow(step, 10), "system.spin=singlet", "ground_state.flow=plain", "ground_state.tolerance=0.1")
            for step in steps
        }
    )
    figures.histories({"μ = 10": by_step, "Δt = 0.0315": by_mu}, runs.folder / "sweeps.png")
    per_step = [f"{r.summary['schwarz']['sweeps'] / r.summary['iterations']:.0f}" for r in plain.values()]
    first = _table(
        ["μ = 10", *by_step],
        [["Sweeps of the whole flow", *map(_sweeps, by_step.values())], ["Sweeps of one step", *per_step]],
    )
    return (
        first + "\n\n" + _table(["Δt = 0.0315", *by_mu], [["Sweeps of the whole flow", *map(_sweeps, by_mu.values())]])
    )


def bases_and_couplings(runs: Runs) -> str:
    rows = []
    for name, paper in runs({name: (name,) for name in ITERATED}).items():
        kind, count = paper.case.basis.kind, max(paper.case.basis.count or ())
        other = "orbital" if kind == "gaussian" else "gaussian"
        bases = {
            f"{count} {kind}s, as in the paper": (),
            f"{count} {other}s": (f"basis={{kind='{other}',count={count}}}",),
            "Lobatto": ("basis={}", "accuracy=1e-3"),
        }
        commands = {
            (label, condition): (name, *BARE, *settings, *_coupling(paper, CONDITIONS[condition]))
            for label, settings in bases.items()
            for condition in CONDITIONS
        }
        results = runs(commands, may_fail=True)
        for label in bases:
            row = [results[label, condition] for condition in CONDITIONS]
            cells = [f"{_sweeps(result)}; {_error(name, result, runs)}" for result in row]
            rows.append(
                [f"`{name}`", label.replace("gauss", "Gauss"), f"{row[0].summary['size']['unknowns']:,}", *cells]
            )
    return _table(["Case", "Basis", "Unknowns", *CONDITIONS], rows)


def convergence_with_counts(runs: Runs) -> str:
    counts, errors = (4, 6, 8, 10, 12, 16, 20), {}
    for spin, extent in (("singlet", 10), ("triplet", 13)):
        h2 = "h2", f"system.spin={spin}", f"domain={{extent={extent},cells=3}}"
        exact = runs({0: (*h2, "accuracy=1e-9")})[0].summary["energy"]
        for kind in ("gaussian", "orbital"):
            results = runs({count: (*h2, *BARE, f"basis.kind={kind}", f"basis.count={count}") for count in counts})
            errors[f"{spin}, {kind}s".replace("gauss", "Gauss")] = [
                abs(r.summary["energy"] - exact) for r in results.values()
            ]
    figures.convergence(counts, errors, runs.folder / "counts.png")
    return _table(
        ["Functions per cell", *map(str, counts)],
        [[label, *[f"{e:.0e}" for e in row]] for label, row in errors.items()],
    )


def acceleration(runs: Runs) -> str:
    works: dict[str, Command] = {
        f"`{name}`": (name, *BARE) for name in ("paper-heat", "paper-laser", "paper-ground-1", "paper-slater-2")
    }
    works["`paper-slater-2`, plain flow"] = (
        "paper-slater-2",
        *BARE,
        "ground_state.flow=plain",
        "ground_state.time_step=1",
    )
    works["`h2`, 16 orbitals, nested"] = ("h2", *BARE, "basis={kind='orbital',count=16}", "ground_state.flow=nested")
    works["`lithium`"] = ("lithium", *BARE)
    options = ("schwarz.acceleration=none", "schwarz.acceleration=anderson", "schwarz.multilevel=true")
    rows = []
    for label, work in works.items():
        alone, *others = (r.summary for r in runs({option: (*work, option) for option in options}, timed=True).values())
        cells = [f"{s['schwarz']['sweeps']}; {s['seconds'] / alone['seconds']:.2f}" for s in others]
        rows.append([label, str(alone["schwarz"]["sweeps"]), *cells])
    return _table(["Work", "Sweeps", "Anderson: sweeps; time ratio", "Multilevel: sweeps; time ratio"], rows)


def cost_model(runs: Runs) -> str:
    """3,600 unknowns in dense boxes, whose solves cost their size squared."""
    work = "h2", *BARE, "system.spin=none", "domain.extent=10", "schwarz={matrices='assembled',tolerance=1e-8}"
    work += "ground_state.flow=nested", "ground_state.time_step=0.05", "ground_state.horizon=5"
    commands = {
        cells: (*work, f"domain.cells={cells}", f"basis={{kind='orbital',count={60 // cells}}}")
        for cells in (1, 2, 3, 5, 10)
    }
    results = {cells: result.summary for cells, result in runs(commands, timed=True).items()}
    sweeps = {cells: len(summary["schwarz"]["successive"]) for cells, summary in results.items()}
    rows = [
        ["Sweeps", *map(str, sweeps.values())],
        [
            "Time over that of one box: model",
            *[f"{count / sweeps[1] / cells**2:.2f}" for cells, count in sweeps.items()],
        ],
        ["Measured", *[f"{summary['seconds'] / results[1]['seconds']:.2f}" for summary in results.values()]],
        [
            "Memory over that of one box",
            *[f"{summary['peak_memory'] / results[1]['peak_memory']:.2f}" for summary in results.values()],
        ],
    ]
    return _table(["Boxes", *[str(cells**2) for cells in results]], rows)


def _coupling(paper: StoredResult, condition: str | None) -> Command:
    """The paper's iteration with another condition, and with no mu given."""
    if condition is None:
        return ()
    table = paper.case.schwarz.model_dump(exclude={"robin_parameter"}) | {"transmission": condition}
    return "schwarz={}", *[f"schwarz.{key}={str(value).lower()}" for key, value in table.items()]


@cache
def _references(runs: Runs) -> dict[str, StoredResult]:
    """Converged Lobatto runs in the same box."""
    commands = {name: (name, *FASTEST, "basis={}", "accuracy=1e-7") for name in ITERATED if name != "paper-heat"}
    commands["paper-laser"] += ("propagation={duration=2.5,samples=50}",)
    return runs(commands)


def _error(name: str, result: StoredResult, runs: Runs) -> str:
    if result.summary["failures"]:
        return "not converged"
    if name == "paper-heat":
        return f"{np.abs(result.wavefunction('final') - _heat(result)).max() / _heat(result).max():.0e}"
    if name not in ITERATED:
        return f"{result.summary['projection_error']:.0e}"
    reference = _references(runs)[name]
    if name == "paper-laser":
        return f"{np.abs(result.observables['dipole_x'] - reference.observables['dipole_x']).max():.0e}"
    return f"{result.summary['energy'] - reference.summary['energy']:+.1e}"


def _heat(result: StoredResult) -> np.ndarray:
    """The closed form at the last time, with mirror images for the walls."""
    x, extent = result.array("mesh/x/nodes"), result.array("mesh/x/edges")[-1]
    spread = 1 + 0.8 * result.observables["time"][-1]
    line = sum((-1) ** k * np.exp(-0.2 * (x - 2 * k * extent) ** 2 / spread) for k in range(-2, 3))
    return np.outer(line, line) / spread


def _sweeps(result: StoredResult) -> str:
    return ">" * bool(result.summary["failures"]) + str(len(result.summary["schwarz"]["successive"]))


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [f"| {' | '.join(row)} |" for row in (header, *rows)]
    return "\n".join([lines[0], "|" + "---|" * len(header), *lines[1:]])
