"""The directions of two free electrons, in a plane through the polarisation."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize

from app.figures.atoms.names import direction_name
from app.figures.drawing import SHADES, Panel, colour_map, peak, polar_plot
from app.figures.pairs.ionisation import PAIRS, caveat, has_pairs
from app.figures.source import Source

FIRST_DIRECTIONS = 0, 30, 60, 90  # degrees from the polarisation
TICKS = range(0, 361, 90)
EQUAL = "by_angles_at_equal_energies"
MAPS = {  # each array's title and unit
    "by_angles": ("Directions at all energies", "1/sr²"),
    EQUAL: ("Directions at equal energies", "1/(sr² hartree)"),
}


def angle_panels(source: Source) -> list[Panel]:
    """Returns the maps over both directions, and then the cuts through the one at equal energies."""
    if not has_pairs(source):
        return []
    maps: list[Panel] = [partial(_map, source, name) for name in MAPS]
    return [*maps, *[partial(_cut, source, degrees) for degrees in FIRST_DIRECTIONS]]


def _map(source: Source, name: str, axes: Axes) -> None:
    degrees, chances = np.degrees(source.array(f"{PAIRS}/angle")), source.array(f"{PAIRS}/{name}")
    title, unit = MAPS[name]
    colour_map(axes, degrees, degrees, chances, Normalize(0, peak(chances)), f"probability ({unit})", SHADES)
    start = direction_name(source.array(f"{PAIRS}/plane")[0])
    axes.set(xlabel=f"$θ_1$ from {start} (degrees)", ylabel=f"$θ_2$ from {start} (degrees)", xticks=TICKS, yticks=TICKS)
    axes.set(xlim=(0, 360), ylim=(0, 360), aspect="equal", title=title + caveat(source))


def _cut(source: Source, degrees: float, axes: Axes) -> None:
    angles, (start, towards) = source.array(f"{PAIRS}/angle"), map(direction_name, source.array(f"{PAIRS}/plane"))
    row = int(np.abs(angles - np.radians(degrees)).argmin())
    polar = polar_plot(axes, angles, source.array(f"{PAIRS}/{EQUAL}", row), avoided=angles[row])
    arrow = {"arrowstyle": "-|>", "color": "C3", "linewidth": 1.6, "shrinkA": 0, "shrinkB": 0}
    polar.annotate("", (angles[row], polar.get_ylim()[1]), (0, 0), arrowprops=arrow, annotation_clip=False)
    polar.set_title(f"Equal energies, $θ_1$ = {np.degrees(angles[row]):.0f}° (arrow){caveat(source)}")
    polar.set_xlabel(f"$θ_2$ from {start} towards {towards}; probability in {MAPS[EQUAL][1]}")
