"""The figure of a convergence study: each change against its aim, and where the curves differ."""

import contextlib
import textwrap
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from app.convergence.comparison import Findings
from app.convergence.study import BASE, UNITS, VARIATIONS, Study
from app.convergence.table import complaints
from app.figures.catalogue import LETTERS_PER_INCH, LINE_HEIGHT, PANEL_SIZE
from app.figures.drawing import Panel, electronvolt_axis, legend, log_range, occupied, time_axis
from app.figures.source import checked_result
from app.results.layout import DIRECTIONS
from meshes.tensors import Array
from solvers.errors import InputError

COLOURS = {BASE: "0.15"} | dict(zip(VARIATIONS, ("C0", "C1", "C2", "C4", "C5", "C9"), strict=True))
LEAST_SHARE = 1e-4  # of the aim, at the foot of the bars
STUB = 1.3  # times the foot: the height of a bar that would end below it
SPECTRUM_DECADES, HEADROOM = 12, 100.0  # the latter is a factor, and keeps the legend off the curves
SPECTRUM_LABELS = {
    "harmonics": ("photon energy", "intensity (ħ²/bohr²)"),
    "photoelectrons": ("electron energy", "probability (1/hartree)"),
    "pairs": ("energy of one electron", "probability (1/hartree)"),
}


def study_figure(study: Study, folder: Path) -> Figure:
    """Draws the figure of a study, with the curves of the runs whose results are still in the folder."""
    panels = _curve_panels(study, folder)
    columns, rows = max(len(panels), 1), 2 if panels else 1
    width = max(columns, 2) * PANEL_SIZE[0]
    doubts = ["Interrupted"] if study.status == "interrupted" else []
    doubts += [line for text in complaints(study) for line in textwrap.wrap(text, int(LETTERS_PER_INCH * width))[:2]]
    figure = Figure((width, rows * PANEL_SIZE[1] + LINE_HEIGHT * (1 + len(doubts))), layout="constrained")
    FigureCanvasAgg(figure)
    figure.suptitle(f"Convergence of {study.name}", fontsize="large", parse_math=False)
    if doubts:
        figure.supxlabel("\n".join(doubts), color="C3", fontsize="medium", fontweight="bold", parse_math=False)
    parts = figure.subfigures(rows, 1, squeeze=False)[:, 0]
    _changes(study, parts[0].add_subplot())
    for number, panel in enumerate(panels, start=1):
        panel(parts[-1].add_subplot(1, columns, number))
    return figure


def _curve_panels(study: Study, folder: Path) -> list[Panel]:
    runs, times = {}, np.zeros(0)
    for row in study.rows:
        if "dipole" in row.values:
            with contextlib.suppress(InputError):
                result = checked_result(folder / row.name)
                runs[row.name], times = Findings.of(result), result.observables["time"]
    if BASE not in runs:
        return []
    return [partial(_dipoles, runs, times), *[partial(_spectra, runs, name) for name in runs[BASE].spectra]]


def _changes(study: Study, axes: Axes) -> None:
    results, variations, highest = list(study.aims), study.rows[1:], 1.0
    width, handles = 0.8 / max(len(variations), 1), []
    for number, row in enumerate(variations):
        colour, state = COLOURS[row.name], "" if row.status == "converged" else f" ({row.status})"
        handles.append(Patch(color=colour, label=f"{row.name}: {row.varied}{state}"))
        for result, change in row.changes.items():
            share = max(change / study.aims[result], STUB * LEAST_SHARE)
            place = results.index(result) + (number - (len(variations) - 1) / 2) * width
            hatch = None if row.judges(result) else "////"
            face = "white" if hatch else colour
            axes.bar(place, share, 0.9 * width, color=face, edgecolor=colour, hatch=hatch, gid=f"{row.name} {result}")
            highest = max(highest, share)
    aim = axes.axhline(1.0, color="C3", linewidth=1.2, label="aim")
    if any(bar.get_hatch() for bar in axes.patches):
        handles.append(Patch(facecolor="white", edgecolor="0.4", hatch="////", label="not judged"))
    axes.set(yscale="log", ylim=(LEAST_SHARE, 5 * highest), xlim=(-0.6, max(len(results), 1) - 0.4))
    axes.axhspan(1.0, 5 * highest, color="C3", alpha=0.06, linewidth=0, zorder=0)
    axes.set_xticks(range(len(results)), [f"{result}\n{_aim_text(study, result)}" for result in results])
    axes.set(ylabel="change / aim", title="What each variation does to each result", axisbelow=True)
    axes.grid(axis="y", alpha=0.25, linewidth=0.5)
    axes.legend(handles=[*handles, aim], fontsize="small", loc="upper left", bbox_to_anchor=(1.01, 1))


def _aim_text(study: Study, result: str) -> str:
    aim, unit = study.aims[result], UNITS[result]
    return f"aim {100 * aim:.2g}%" if unit == "relative" else f"aim {aim:.2g} {unit}"


def _dipoles(runs: dict[str, Findings], times: Array, axes: Axes) -> None:
    dipoles = {name: run.dipoles for name, run in runs.items() if run.dipoles is not None}
    direction = int(np.ptp(dipoles[BASE], axis=0).argmax())
    for name, values in dipoles.items():
        axes.plot(times, values[:, direction], color=COLOURS[name], linewidth=2.6 if name == BASE else 0.9, label=name)
    axes.set(ylabel=f"dipole Σ⟨${DIRECTIONS[direction]}$⟩ (bohr)", title="Dipole")
    time_axis(axes, times)
    legend(axes, ncols=2)


def _spectra(runs: dict[str, Findings], name: str, axes: Axes) -> None:
    """Draws the base run's spectrum, and each other run's distance from it, since the spectra would coincide."""
    curve, plateau = runs[BASE].spectra[name], runs[BASE].plateau if name == "harmonics" else None
    last = 1.5 * plateau[1] if plateau else occupied(*curve, 1e-10)[1]
    energies, values = (array[: np.searchsorted(curve.energies, last) + 1] for array in curve)
    axes.plot(energies, values, color=COLOURS[BASE], linewidth=2.0, label=BASE)
    for other, run in runs.items():
        if other != BASE and name in run.spectra:
            gap = np.abs(run.spectra[name].at(energies) - values)
            axes.plot(energies, gap, color=COLOURS[other], linewidth=0.7, label=f"|{other} - {BASE}|")
    if plateau:
        axes.axvspan(*plateau, color="0.5", alpha=0.15, linewidth=0, label="compared")
    log_range(axes, np.append(values, LEAST_SHARE * np.median(values)), SPECTRUM_DECADES, HEADROOM)
    across, up = SPECTRUM_LABELS[name]
    axes.set(xlim=(energies[0], energies[-1]), xlabel=f"{across} (hartree)", ylabel=up, title=name.capitalize())
    electronvolt_axis(axes, across)
    legend(axes, loc="upper right", ncols=2)
