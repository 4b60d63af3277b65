"""States of partial waves: their density in a plane, their radial functions, and the weight of each l."""

from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from app.figures.atoms.names import position_label, state_title
from app.figures.drawing import (
    Panel,
    colour_map,
    decades_of,
    legend,
    log_range,
    logarithmic,
    occupied,
    peak,
    per_bohr,
    time_axis,
)
from app.figures.source import Source
from app.figures.states import MOST_LEVELS, VISIBLE, draw_borders
from meshes.harmonics import harmonics
from meshes.tensors import Array, squared

MAP_POINTS, CURVE_POINTS = 351, 1200  # along an axis; a panel has about as many pixels as the former
MOST_LEVEL_MAPS = 5  # with the radial functions, they fill two rows
CLOSE_DECADES = 5  # of the colours of a stationary state
VOLUME_DECADES = 2  # more than for a radial density, since an outgoing wave thins out as 1 / r^2
PALEST = 5  # the percentile of a final density below which its colours reach one decade, at most
WEIGHT_DECADES = 20
NODAL = 1e-6  # the mean density on a circle, over that on the sphere, below which a plane is a node of the state
CIRCLE = np.linspace(0, 2 * np.pi, 361)  # the angles at which a plane is sampled
COLOURS = "0.15", "C3"  # of the first and the last state


def state_panels(source: Source) -> list[Panel]:
    """Returns the panels of the density in a plane, at the start and at the end."""
    return [partial(_plane_density, source, state) for state in ends_of(source)]


def level_panels(source: Source) -> list[Panel]:
    """Returns the panel of the levels' radial functions, and then those of their densities in a plane."""
    maps = [partial(_plane_density, source, state) for state in source.stationary_states[:MOST_LEVEL_MAPS]]
    return [partial(_radial_functions, source), *maps]


def profile_panels(source: Source) -> list[Panel]:
    return [partial(_radial_densities, source)]


def density_panels(source: Source) -> list[Panel]:
    return [partial(_density_over_time, source)] if source.propagated else []


def weight_panels(source: Source) -> list[Panel]:
    return [partial(_weights, source)] if source.is_spherical and source.propagated else []


def ends_of(source: Source) -> list[str]:
    """Returns the first state and any last one. The lowest level stands for a superposition."""
    start = source.case.propagation.start if source.case.propagation else 0
    return [str(start) if str(start) in source.stationary_states else source.start, *source.ends[1:]]


def shown_plane(source: Source) -> Array:
    """Returns the two axes of the fields' plane, or of one across it if the starting state vanishes there.

    The fields keep such a node, so their own plane would stay empty.
    """
    first, second = source.array("mesh/plane")
    ground, normal = source.case.ground_state, np.cross(first, second)
    normal *= np.sign(normal[np.abs(normal).argmax()])
    start = harmonics(np.array([[ground.angular_momentum, ground.magnetic]]), circle_in(np.array([first, second])))
    return np.array([first, second if 4 * np.pi * squared(start).mean() > NODAL else normal])


def circle_in(plane: Array) -> Array:
    """Returns the unit vectors at the angles CIRCLE from a plane's first axis towards its second."""
    return np.c_[np.cos(CIRCLE), np.sin(CIRCLE)] @ plane


def absorber_radius(source: Source) -> float | None:
    """Returns the radius at which the absorber begins, if there is one."""
    absorber = source.case.propagation and source.case.propagation.absorber
    return float(source.borders(0)[-1] - absorber.width) if absorber and absorber.width else None


def mark_absorber(source: Source, line: Callable[..., object]) -> None:
    """Draws a line, by `axhline` or `axvline`, where the absorber begins."""
    if (radius := absorber_radius(source)) is not None:
        line(radius, color="0.3", linestyle=":", linewidth=1.2, label="absorber begins")


def _plane_density(source: Source, state: str, axes: Axes) -> None:
    waves, plane, is_final = source.waves(state), shown_plane(source), state == "final"
    decades, nodes = decades_of(source) + VOLUME_DECADES if is_final else CLOSE_DECADES, waves.radial.nodes
    reach = occupied(nodes, waves.density / nodes**2, 10.0**-decades)[1]
    places = np.linspace(-reach, reach, MAP_POINTS)
    density = squared(waves.at(places[:, None, None] * plane[0] + places[:, None] * plane[1]))
    scale = logarithmic(peak(density), decades)
    if is_final and density.any():  # a state that fills the box needs fewer decades, and gains contrast
        floor = np.percentile(density[density > 0], PALEST) / 10
        scale.vmin = np.clip(floor, scale.vmin, peak(density) * 10.0**-CLOSE_DECADES)
    colour_map(axes, places, places, density, scale, f"|ψ|² ({per_bohr(3)})")
    if is_final and (radius := absorber_radius(source)) and radius <= reach:
        ring = radius * np.cos(CIRCLE), radius * np.sin(CIRCLE)
        axes.plot(*ring, color="0.3", linestyle=":", linewidth=1, label="absorber begins")
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal", title=state_title(source, state))
    axes.set(xlabel=position_label(plane[0]), ylabel=position_label(plane[1]))
    legend(axes, loc="upper right")


def _radial_functions(source: Source, axes: Axes) -> None:
    levels = {state: source.waves(state) for state in source.stationary_states[:MOST_LEVELS]}
    reach = max(occupied(waves.radial.nodes, waves.density, VISIBLE)[1] for waves in levels.values())
    radii = reach * np.linspace(0, 1, CURVE_POINTS) ** 2  # denser where the functions turn fastest
    axes.axhline(0, color="0.7", linewidth=0.6)
    for state, waves in levels.items():
        # All channels of a level share one radial function. Its first lobe is drawn upwards.
        first_lobe = waves.values[np.argmax(waves.density >= VISIBLE * peak(waves.density))]
        function = (waves.radial_functions(radii) @ first_lobe.conj()).real / np.linalg.norm(first_lobe)
        axes.plot(radii, function, linewidth=1.2, label=state_title(source, state))
    draw_borders(axes, source.borders(0), None)
    axes.set(xlim=(0, reach), xlabel="$r$ (bohr)", ylabel="$u = r\\,R(r)$ (1/√bohr)", title="Radial functions")
    legend(axes, loc="upper right", ncols=1 if len(levels) <= MOST_LEVELS // 2 else 2)


def _radial_densities(source: Source, axes: Axes) -> None:
    radii, curves = source.borders(0)[-1] * np.linspace(0, 1, CURVE_POINTS)[1:-1] ** 2, []
    for state, colour in zip(ends_of(source), COLOURS, strict=False):
        curves.append((source.pairs if source.is_coupled else source.waves)(state).density_at(radii))
        axes.plot(radii, curves[-1], color=colour, linewidth=1.2, label=state_title(source, state))
    log_range(axes, np.concatenate(curves), decades_of(source) + 2)
    draw_borders(axes, source.borders(0), None, "cell borders")
    mark_absorber(source, axes.axvline)
    axes.xaxis.grid(False)  # it would look like borders
    axes.set(xlabel="$r$ (bohr)", ylabel="radial density (1/bohr)", title="Radial density")
    legend(axes, loc="upper right")


def _density_over_time(source: Source, axes: Axes) -> None:
    times, density = source.observables["time"], source.array("propagation/density_r")
    scale = logarithmic(peak(density[0]), decades_of(source))
    colour_map(axes, times, source.nodes(0), density, scale, "radial density (1/bohr)")
    draw_borders(axes, None, source.borders(0), "cell borders")
    mark_absorber(source, axes.axhline)
    axes.set(ylabel="$r$ (bohr)", title="Radial density over time")
    time_axis(axes, times)
    legend(axes, loc="upper left")


def _weights(source: Source, axes: Axes) -> None:
    weights = source.waves("final").weights_by_degree
    highest = len(weights) - 1
    axes.bar(np.arange(highest + 1), weights, color="C0")
    log_range(axes, weights, WEIGHT_DECADES)
    axes.set(xlabel="$l$", ylabel="probability", xlim=(-0.7, highest + 0.7), axisbelow=True)
    axes.set_title(f"Final state by $l$: {weights[-1]:.1e} in the highest, {highest}")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.xaxis.grid(False)
