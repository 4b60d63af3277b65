"""States of coupled partial waves: their pair density over the two radii, and the weights of L and l."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from app.figures.atoms.names import state_title
from app.figures.atoms.states import CLOSE_DECADES, WEIGHT_DECADES, absorber_radius, ends_of
from app.figures.drawing import Panel, colour_map, decades_of, legend, log_range, logarithmic, occupied, peak, per_bohr
from app.figures.source import Source
from app.figures.states import ASLEEP, draw_borders

MAP_POINTS = 351  # along an axis; a panel has about as many pixels
MOST_MAPS = 6  # of stationary states
DOUBLE_DECADES = 2  # more than for a radial density, since two electrons leave far more rarely than one


def state_panels(source: Source) -> list[Panel]:
    """Returns the panels of the pair density, at the start and at the end."""
    return [partial(_pair_density, source, state) for state in ends_of(source)]


def level_panels(source: Source) -> list[Panel]:
    """Returns the panels of the stationary states' pair densities."""
    return [partial(_pair_density, source, state) for state in source.stationary_states[:MOST_MAPS]]


def weight_panels(source: Source) -> list[Panel]:
    """Returns the panels of the last state by L, by the lesser l and the greater. A bound state has only the last."""
    names = ["$L$", "lesser $l$", "greater $l$"] if source.propagated else ["greater $l$"]
    return [partial(_weights, source, ends_of(source)[-1], name) for name in names]


def _pair_density(source: Source, state: str, axes: Axes) -> None:
    waves, borders, is_final = source.pairs(state), source.borders(0), state == "final"
    decades = decades_of(source) + DOUBLE_DECADES if is_final else CLOSE_DECADES
    reach = waves.reach if is_final else occupied(waves.radial.nodes, waves.density, 10.0**-decades)[1]
    radii = reach * (np.arange(MAP_POINTS) + 0.5) / MAP_POINTS
    density = waves.pair_density_at(radii, radii)
    colour_map(axes, radii, radii, density, logarithmic(peak(density), decades), f"pair density ({per_bohr(2)})")
    draw_borders(axes, borders, borders)
    if is_final:
        _shade_sleepers(source, axes, reach)
        if (radius := absorber_radius(source)) and radius < radii[-1]:
            corner = [0, radius, radius], [radius, radius, 0]
            axes.plot(*corner, color="0.3", linestyle=":", linewidth=1.2, label="absorber begins")
    axes.set(xlim=(0, reach), ylim=(0, reach), aspect="equal", title=state_title(source, state))
    axes.set(xlabel="$r_1$ (bohr)", ylabel="$r_2$ (bohr)")
    legend(axes, loc="upper right")


def _shade_sleepers(source: Source, axes: Axes, reach: float) -> None:
    borders, awake = source.borders(0), source.awake_boxes("final")
    widths = np.diff(borders)[borders[:-1] < reach]
    asleep = [(i, j) for i, j in np.ndindex(len(widths), len(widths)) if ((i,), (j,)) not in awake]
    for count, (i, j) in enumerate(asleep):
        label = None if count else "asleep"
        axes.add_patch(Rectangle((borders[i], borders[j]), widths[i], widths[j], label=label, **ASLEEP))  # type: ignore[arg-type]


def _weights(source: Source, state: str, name: str, axes: Axes) -> None:
    waves = source.pairs(state)
    degrees, totals = waves.labels[:, :2], waves.labels[:, 2]
    numbers = {"$L$": totals, "lesser $l$": degrees.min(1), "greater $l$": degrees.max(1)}[name]
    present = np.unique(numbers)
    weights = np.bincount(numbers, waves.weights)[present]
    axes.bar(present, weights, color="C0")
    log_range(axes, weights, WEIGHT_DECADES)
    axes.set(xlabel=name, ylabel="probability", xlim=(present[0] - 0.7, present[-1] + 0.7), axisbelow=True)
    axes.set_title(
        f"{'Final state' if state == 'final' else f'State {state}'} by {name}: {weights[-1]:.1e} in the last"
    )
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.xaxis.grid(False)
