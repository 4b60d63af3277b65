"""What changes during a propagation: the density, the dipole, the yields, the populations and the energy."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.markers import CARETDOWNBASE

from app.figures.drawing import (
    Panel,
    colour_map,
    decades_of,
    legend,
    log_range,
    logarithmic,
    peak,
    span_at_least,
    time_axis,
)
from app.figures.source import Source
from app.figures.states import draw_borders
from app.results.layout import DIRECTIONS, FIELD
from meshes.bounds import open_walls

MOST_POPULATIONS = 10
LEVEL_POPULATION = 1e-6  # a population that changes by less is drawn as constant
YIELD_DECADES = 8.0
ROUNDING = 1e-9  # bohr; a dipole that stays below it is drawn as zero
YIELDS = {"singly_ionised": "one electron", "doubly_ionised": "two or more"}


def density_panels(source: Source) -> list[Panel]:
    return [partial(_density, source, direction) for direction in _by_motion(source)]


def dipole_panels(source: Source) -> list[Panel]:
    return [partial(_dipole, source, direction) for direction in _by_motion(source)]


def yield_panels(source: Source) -> list[Panel]:
    return [partial(_yields, source)] if source.propagated and "singly_ionised" in source.observables else []


def population_panels(source: Source) -> list[Panel]:
    return [partial(_populations, source)] if source.propagated and "population_0" in source.observables else []


def energy_panels(source: Source) -> list[Panel]:
    return [partial(_energy, source)] if source.propagated else []


def _by_motion(source: Source) -> list[int]:
    """Returns the directions, first that in which the dipole moves most, or none without a propagation."""
    if not source.propagated:
        return []
    return sorted(source.directions, key=lambda k: -round(np.ptp(source.observables[f"dipole_{DIRECTIONS[k]}"]), 6))


def _density(source: Source, direction: int, axes: Axes) -> None:
    name, times = DIRECTIONS[direction], source.observables["time"]
    density = source.array(f"propagation/density_{name}")
    scale = logarithmic(peak(density[0]), decades_of(source))
    colour_map(axes, times, source.nodes(direction), density, scale, "density (1/bohr)")
    borders = source.borders(direction)
    draw_borders(axes, None, borders, "cell borders")
    if absorber := source.case.propagation and source.case.propagation.absorber:
        for count, wall in enumerate(open_walls(borders[[0, -1]].tolist())):
            place, label = wall - np.sign(wall) * (absorber.width or 0), None if count else "absorber begins"
            axes.axhline(place, color="0.3", linestyle=":", linewidth=1, label=label)
    axes.set(ylabel=f"${name}$ (bohr)", title="Density over time")
    time_axis(axes, times)
    legend(axes, loc="upper left")


def _dipole(source: Source, direction: int, axes: Axes) -> None:
    name, times = DIRECTIONS[direction], source.observables["time"]
    dipole = source.observables[f"dipole_{name}"]
    axes.plot(times, dipole, color="C0", linewidth=1.3, label="dipole")
    axes.set_ylabel(f"dipole Σ⟨${name}$⟩ (bohr)", color="C0")
    time_axis(axes, times)
    fields = {key: values for key, values in source.observables.items() if key.startswith(f"field_{name}")}
    driven = any(values.any() for values in fields.values())
    title, error = "Dipole and field" if driven else "Dipole", source.error_of("dipole")
    axes.set_title(title if error is None else f"{title} (error about {error:.0e} bohr)")
    if np.abs(dipole).max() < ROUNDING:
        axes.set_ylim(-100 * ROUNDING, 100 * ROUNDING)
    elif driven and dipole.min() <= 0 <= dipole.max():  # so that the two zeros meet
        axes.set_ylim(-1.1 * peak(dipole), 1.1 * peak(dipole))
    if driven:
        twin, top = axes.twinx(), 1.1 * peak(np.array(list(fields.values())))
        for number, values in enumerate(fields.values()):
            style, label = ("-", "--", ":", "-.")[number % 4], f"field on electron {number + 1}"
            twin.plot(times, values, style, color="C3", linewidth=0.9, alpha=0.7, label=label)
        twin.set_ylim(-top, top)
        twin.set_ylabel(f"field $E_{name}$ ({FIELD})", color="C3")
        if len(fields) > 1:
            legend(twin, loc="upper left")


def _yields(source: Source, axes: Axes) -> None:
    times, radius = source.observables["time"], source.case.observables.radius
    where = f"beyond {radius:.3g} bohr" if radius else "beyond the radius"
    curves = {label: source.observables[key] for key, label in list(YIELDS.items())[: source.electrons]}
    for label, values in curves.items():
        axes.plot(times, values, label=f"{label} {where}")
    values = np.concatenate(list(curves.values()))
    if total := (source.summary.get("ionisation") or {}).get("total"):
        _draw_ionisation(source, total, axes)
    if source.is_coupled and (double := (source.summary.get("ionisation") or {}).get("double")):
        _draw_double_ionisation(source, double, axes)
    decades = YIELD_DECADES
    if total and 0 < values.max() < total:  # the curves stay in view, however few electrons have got so far
        decades += np.log10(total / values.max())
    values = np.append(values, total or 0.0)
    log_range(axes, values if values.any() else np.array([1e-10, 1.0]), decades)
    axes.set(ylabel="probability", title="Ionisation")
    time_axis(axes, times)
    legend(axes, loc="best" if source.is_coupled else "lower right")


def _draw_ionisation(source: Source, total: float, axes: Axes) -> None:
    """Draws the probability that electrons are free long after the pulse, with its error or as an upper bound."""
    label, error = "ionised in the end", source.error_of("ionisation")
    if source.is_upper_bound("total"):
        axes.axhline(total, color="0.15", linestyle="--", label=f"{label}: at most {total:.2g}")
        axes.plot(
            [0.1, 0.5, 0.9],
            [total] * 3,
            color="0.15",
            linestyle="",
            marker=CARETDOWNBASE,
            transform=axes.get_yaxis_transform(),
        )
    elif error is None:
        axes.axhline(total, color="0.15", label=f"{label}: {total:.4g}")
    else:
        axes.axhline(total, color="0.15", label=f"{label}: {total:.4g} ± {total * error:.1g}")
        axes.axhspan(total * max(1 - error, 0.0), total * (1 + error), color="0.15", alpha=0.2, linewidth=0)


def _draw_double_ionisation(source: Source, double: float, axes: Axes) -> None:
    """Draws the probability that both electrons are free long after the pulse, with its error or as an upper bound."""
    error, is_bound = source.summary["propagation"].get("double_ionisation_error"), source.is_upper_bound("double")
    value = f"at most {double:.2g}" if is_bound else f"{double:.3g}" + (f" ± {error:.1g}" if error else "")
    axes.axhline(double, color="C3", linestyle="--" if is_bound else "-", label=f"of that, twice: {value}")


def _populations(source: Source, axes: Axes) -> None:
    times = source.observables["time"]
    curves = [values for key, values in source.observables.items() if key.startswith("population_")]
    for number, values in enumerate(curves[:MOST_POPULATIONS]):
        axes.plot(times, values, label=f"state {number}")
    if len(curves) > 1 and max(map(peak, curves[1:])) < 0.05:
        log_range(axes, np.concatenate(curves), 12)
    else:
        span_at_least(axes, np.concatenate(curves), LEVEL_POPULATION)
    axes.set(ylabel="probability", title="Populations of the field-free states")
    time_axis(axes, times)
    legend(axes)


def _energy(source: Source, axes: Axes) -> None:
    times, twin = source.observables["time"], axes.twinx()
    for side, key, label, style in ((axes, "energy", "⟨ψ|H|ψ⟩ (hartree)", "C0-"), (twin, "norm", "norm ∫|ψ|²", "C3--")):
        values = source.observables[key]
        side.plot(times, values, style, label=key)
        side.set_ylabel(label, color=style[:2])
        span_at_least(side, values, 1e-6 * peak(values))
    axes.set_title("Field-free energy, and norm")
    time_axis(axes, times)
