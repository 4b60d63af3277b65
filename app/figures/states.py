"""States, with the boxes drawn on them. Beyond two coordinates, densities stand for the wavefunction."""

from collections.abc import Sequence
from functools import partial
from itertools import combinations, permutations, product

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.patches import Rectangle

from app.figures.drawing import (
    Panel,
    colour_map,
    decades_of,
    legend,
    limit_map,
    log_range,
    logarithmic,
    occupied,
    peak,
    per_bohr,
    thinned,
)
from app.figures.source import Source
from app.results.layout import DIRECTIONS
from meshes.tensors import Array

Plane = tuple[int, ...]  # the directions of a map's two axes
MOST_LEVELS = 12
VISIBLE = 1e-4  # of a density's peak: where a linear scale of the wavefunction ends
BORDER = {"color": "#00a5d0", "linewidth": 0.8, "gid": "border"}
ASLEEP = {"facecolor": "0.5", "alpha": 0.25, "linewidth": 0, "gid": "asleep"}


def state_panels(source: Source) -> list[Panel]:
    """Returns the panels of the first and the last state, over the whole domain."""
    if source.dimension == 3:
        planes = list(combinations(source.directions, 2))
        return [partial(_density_map, source, state, plane) for state in source.ends for plane in planes]
    return [partial(_curves, source, 0)] if source.coordinates == 1 else [main_panel(source, s) for s in source.ends]


def main_panel(source: Source, state: str) -> Panel:
    if source.coordinates == 2:
        return partial(_modulus_map, source, state)
    if source.dimension > 1:
        return partial(_density_map, source, state, widest_plane(source))
    if source.has("ground_state/pair_density_x") or source.has("initial/pair_density_x"):
        return partial(_pair_map, source, state)
    return partial(_curves, source, 0)


def profile_panels(source: Source) -> list[Panel]:
    return [partial(_curves, source, direction) for direction in source.directions] if source.coordinates > 1 else []


def level_panels(source: Source) -> list[Panel]:
    """Returns the panels of the stationary states, close up."""
    states = source.stationary_states[:MOST_LEVELS]
    if source.dimension == 1 and source.electrons != 2:
        return [partial(_level_curves, source, states)] if states else []
    if source.coordinates == 2:
        return [partial(_signed_map, source, state) for state in states]
    return [partial(_density_map, source, state, widest_plane(source), close=True) for state in states]


def widest_plane(source: Source) -> Plane:
    """Returns the two directions in which the last state reaches furthest, or the first ones if that is a tie."""
    spreads = []
    for direction in source.directions:
        nodes, density = source.line_density(source.ends[-1], direction)
        spreads.append(np.sum(np.gradient(nodes) * nodes**2 * density) * (1 - 0.01 * direction))
    return tuple(sorted(np.argsort(spreads)[-2:].tolist()))


def draw_borders(axes: Axes, across: Array | None, up: Array | None, label: str | None = None) -> None:
    """Draws the borders of the boxes. Each set has the walls at its ends, which become the limits of the axis."""
    for borders, line, limit in ((across, axes.axvline, axes.set_xlim), (up, axes.axhline, axes.set_ylim)):
        if borders is not None:
            for place in borders[1:-1]:
                line(place, label=label, **BORDER)  # type: ignore[arg-type]
                label = None
            limit(borders[0], borders[-1])


def frame_plane(axes: Axes, source: Source, plane: Plane) -> None:
    """Gives a map its borders, limits and labels. On a line, the axes are those of two electrons."""
    draw_borders(axes, source.borders(plane[0]), source.borders(plane[1]))
    limit_map(axes, axes.get_xlim(), axes.get_ylim())
    across, up = ("$x_1$", "$x_2$") if source.dimension == 1 else (f"${DIRECTIONS[k]}$" for k in plane)
    axes.set(xlabel=f"{across} (bohr)", ylabel=f"{up} (bohr)")


def density_label(source: Source, plane: Plane) -> str:
    summed = "".join(f", integrated over ${DIRECTIONS[k]}$" for k in source.directions if k not in plane)
    return f"density{summed} ({per_bohr(2)})"


def state_title(source: Source, state: str) -> str:
    if state == "final":
        return f"Final state, t = {source.observables['time'][-1]:.4g} ħ/hartree"
    if state == "initial":
        return "Initial state"
    energy = source.array("ground_state/energies")[int(state)]
    return f"{'Ground state' if state == '0' else f'State {state}'}, {energy:.6g} hartree"


def _own_plane(source: Source) -> Plane:
    """Returns the directions of the two axes of a wavefunction of two coordinates."""
    return 0, source.dimension - 1


def _modulus_map(source: Source, state: str, axes: Axes) -> None:
    plane = _own_plane(source)
    picks = [thinned(len(source.nodes(direction))) for direction in plane]
    across, up = (source.nodes(direction)[pick] for direction, pick in zip(plane, picks, strict=True))
    chances = np.abs(source.wavefunction(state, picks)) ** 2
    colour_map(axes, across, up, chances, logarithmic(peak(chances), decades_of(source)), f"|ψ|² ({per_bohr(2)})")
    _finish(axes, source, state, plane, [(0, 1)])


def _signed_map(source: Source, state: str, axes: Axes) -> None:
    plane, picks = _own_plane(source), []
    limits = _close_limits(source, source.density(state), plane)
    for direction, ends in zip(plane, limits, strict=True):
        first, last = np.searchsorted(source.nodes(direction), ends)
        first, last = max(first - 1, 0), min(last + 1, len(source.nodes(direction)))
        picks.append(first + thinned(last - first))
    across, up = (source.nodes(direction)[pick] for direction, pick in zip(plane, picks, strict=True))
    values = source.wavefunction(state, picks)
    if np.iscomplexobj(values):  # it has no sign; the lines on which its real part vanishes show how its phase winds
        chances = np.abs(values) ** 2
        colour_map(axes, across, up, chances, logarithmic(peak(chances), 3), f"|ψ|² ({per_bohr(2)}); lines: Re ψ = 0")
        real_part = np.ma.masked_where(chances < VISIBLE * peak(chances), values.real)
        if real_part.min() < 0 < real_part.max():
            axes.contour(across, up, real_part.T, [0], colors="C2", linewidths=1)
    else:
        colour_map(axes, across, up, values, Normalize(-peak(values), peak(values)), "ψ (1/bohr)")
    frame_plane(axes, source, plane)
    limit_map(axes, *limits)
    axes.set_title(state_title(source, state))


def _pair_map(source: Source, state: str, axes: Axes) -> None:
    pairs, nodes = source.pair_density(state), source.nodes(0)
    if pairs is None:  # the run leaves it out where it would be large
        return _curves(source, 0, axes)
    colour_map(axes, nodes, nodes, pairs, logarithmic(peak(pairs), decades_of(source)), f"pair density ({per_bohr(2)})")
    _finish(axes, source, state, (0, 0), list(permutations(range(source.electrons), 2)))


def _density_map(source: Source, state: str, plane: Plane, axes: Axes, close: bool = False) -> None:
    whole = source.density(state)
    density, (across, up) = source.integrated(whole, plane), map(source.nodes, plane)
    scale = logarithmic(peak(density), 3 if close else decades_of(source))
    colour_map(axes, across, up, density, scale, density_label(source, plane))
    if close:
        frame_plane(axes, source, plane)
        limit_map(axes, *_close_limits(source, whole, plane))
        axes.set_title(state_title(source, state))
    else:
        firsts = range(0, source.coordinates, source.dimension)
        _finish(axes, source, state, plane, [(first + plane[0], first + plane[1]) for first in firsts])


def _close_limits(source: Source, density: Array, plane: Plane) -> list[tuple[float, float]]:
    """Returns the limits of a close-up along both axes. They are the same for both, as far as the walls allow."""
    ends = [occupied(source.nodes(k), source.integrated(density, [k]), VISIBLE) for k in plane]
    low, high = min(left for left, _ in ends), max(right for _, right in ends)
    return [(max(low, source.nodes(k)[0]), min(high, source.nodes(k)[-1])) for k in plane]


def _finish(axes: Axes, source: Source, state: str, plane: Plane, views: Sequence[tuple[int, ...]]) -> None:
    """Adds the frame, the title and the legend to a map, and shades each tile behind which all boxes sleep.

    The map sums over `views`, which are pairs of coordinates.
    """
    frame_plane(axes, source, plane)
    boxes = [sum(box, ()) for box in source.awake_boxes(state)]
    awake = {(cells[one], cells[other]) for cells in boxes for one, other in views}
    across, up = map(source.borders, plane)
    asleep = sorted(set(product(range(len(across) - 1), range(len(up) - 1))) - awake)
    for count, (column, row) in enumerate(asleep):
        sides = across[column + 1] - across[column], up[row + 1] - up[row]
        label = None if count else "asleep"
        axes.add_patch(Rectangle((across[column], up[row]), *sides, label=label, **ASLEEP))  # type: ignore[arg-type]
    axes.set_title(state_title(source, state))
    legend(axes, loc="upper right")


def _curves(source: Source, direction: int, axes: Axes) -> None:
    curves = [source.line_density(state, direction) for state in source.ends]
    for state, (nodes, density), colour in zip(source.ends, curves, ("0.15", "C3"), strict=False):
        axes.plot(nodes, density, color=colour, linewidth=1.2, label=state_title(source, state))
    log_range(axes, np.concatenate([density for _, density in curves]), decades_of(source) + 2, headroom=1000)
    borders = source.borders(direction)
    draw_borders(axes, borders, None)
    awake = {site[direction] for box in source.awake_boxes(source.ends[-1]) for site in box}
    for count, cell in enumerate(sorted(set(range(len(borders) - 1)) - awake)):
        axes.axvspan(*borders[cell : cell + 2], label=None if count else "asleep", **ASLEEP)  # type: ignore[arg-type]
    axes.xaxis.grid(False)  # it would look like borders
    name = DIRECTIONS[direction]
    axes.set(xlabel=f"${name}$ (bohr)", ylabel=f"{'|ψ|²' if source.coordinates == 1 else 'density'} (1/bohr)")
    axes.set_title(f"Density along ${name}${', and the cells' * (len(borders) > 2)}")
    legend(axes, loc="upper left")


def _level_curves(source: Source, states: list[str], axes: Axes) -> None:
    nodes, ends, single = source.nodes(0), list[float](), source.electrons == 1
    for state in states:
        values = source.wavefunction(state, [np.arange(len(nodes))]) if single else source.density(state)
        (curve,) = axes.plot(nodes, values.real, linewidth=1.2, label=state_title(source, state))
        if np.iscomplexobj(values):
            axes.plot(nodes, values.imag, "--", color=curve.get_color(), linewidth=0.9)
        ends += occupied(nodes, np.abs(values) ** 2 if single else values, VISIBLE)
    draw_borders(axes, source.borders(0), None)
    axes.set(xlim=(min(ends), max(ends)), xlabel="$x$ (bohr)", title="Stationary states")
    parts = ", imaginary part dashed" * (source.dtype(states[0]).kind == "c")
    axes.set_ylabel(f"ψ (1/√bohr){parts}" if single else "density (1/bohr)")
    axes.margins(y=0.25)
    legend(axes)
