"""What the panels share: scales, colours, marks and second axes."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import Colormap, LinearSegmentedColormap, LogNorm, Normalize
from matplotlib.ticker import MaxNLocator

from app.case.scaling import scale_of
from app.figures.source import Source
from app.units import in_unit
from meshes.tensors import Array

Panel = Callable[[Axes], object]

TIME_LABEL = "time (ħ/hartree)"
MOST_NODES = 600  # drawn along an axis of a map; a panel has fewer pixels
MOST_BLENDED = 40_000  # nodes of a map whose colours are interpolated
SLIMMEST = 3  # the ratio of the sides of a map with equal scales, beyond which its ticks collide
RADIAL_TICKS, SECTORS = 3, 8  # of a polar plot, whose numbers stand in its emptiest sector
LONG_TIME, LONG_TICKS = 1e4, 4  # from this time on, the numbers are so wide that an axis gets at most so many steps
SHADES = LinearSegmentedColormap.from_list("shades", ["white", *colormaps["magma_r"](np.linspace(0.03, 1, 12))], 64)
SIGNED = colormaps["RdBu_r"]


def per_bohr(power: float) -> str:
    return "1/bohr" if power == 1 else f"1/bohr$^{{{power:g}}}$"


def decades_of(source: Source) -> int:
    """Returns the number of decades below its peak down to which a density still means something."""
    if source.has("basis"):
        return 8 if source.has("determinants/ions") else 6  # outer electrons have Lobatto elements
    return 10 if (source.case.accuracy or 0.0) <= 1e-5 * scale_of(source.case).energy else 8


def peak(values: Array) -> float:
    """Returns the largest finite modulus, or 1 if there is none to set a scale by."""
    return float(np.abs(values[np.isfinite(values)]).max(initial=0.0)) or 1.0


def thinned(count: int, most: int = MOST_NODES) -> Array:
    """Returns at most so many evenly spread indices, with both ends."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def occupied(nodes: Array, values: Array, share: float) -> tuple[float, float]:
    """Returns the interval outside which the values stay below this share of their peak."""
    (found,) = np.nonzero(np.abs(values) >= share * peak(values))
    first, last = (found[0] - 1, found[-1] + 1) if len(found) else (0, len(nodes))
    return float(nodes[max(first, 0)]), float(nodes[min(last, len(nodes) - 1)])


def limit_map(axes: Axes, across: Sequence[float], up: Sequence[float]) -> None:
    """Sets the limits of a map. Its two scales are equal, unless that would make it slim."""
    widths = np.ptp([across, up], axis=1)
    axes.set(xlim=across, ylim=up, aspect="equal" if widths.max() <= SLIMMEST * widths.min() else "auto")


def logarithmic(top: float, decades: float) -> LogNorm:
    return LogNorm(top * 10.0**-decades, top, clip=True)


def colour_map(
    axes: Axes, across: Array, up: Array, values: Array, scale: Normalize, label: str, colours: Colormap | None = None
) -> QuadMesh:
    """Draws a map with its colour bar. `values` has one row per point `across`."""
    columns, rows = thinned(len(across)), thinned(len(up))
    shown = values[np.ix_(columns, rows)].T
    blended = shown.size <= MOST_BLENDED and min(shown.shape) > 1
    mesh = axes.pcolormesh(
        across[columns],
        up[rows],
        shown,
        norm=scale,
        cmap=colours or (SHADES if isinstance(scale, LogNorm) else SIGNED),
        shading="gouraud" if blended else "nearest",
        rasterized=True,
    )
    if isinstance(scale, LogNorm):  # zeros would be holes
        mesh.set_array(np.maximum(shown, scale.vmin or 0.0))
    colour_bar(axes, mesh, label)
    return mesh


def colour_bar(axes: Axes, mesh: QuadMesh, label: str) -> None:
    ticks = None if isinstance(mesh.norm, LogNorm) else "%g"  # a common factor would stand in the title's way
    axes.figure.colorbar(mesh, cax=axes.inset_axes((1.03, 0, 0.04, 1)), label=label, format=ticks)


def polar_plot(axes: Axes, angles: Array, values: Array, avoided: float | None = None) -> Axes:
    """Draws a closed curve on polar axes, which take the place of these. Their numbers keep off an `avoided` angle."""
    figure, place = axes.figure, axes.get_subplotspec()
    assert place
    axes.remove()
    polar = figure.add_subplot(place, projection="polar")
    polar.plot(angles, values, color="C0", linewidth=1.4)
    polar.fill(angles, values, color="C0", alpha=0.15)
    polar.set_ylim(0, 1.05 * peak(values))
    polar.yaxis.set_major_locator(MaxNLocator(RADIAL_TICKS, prune="lower"))
    polar.yaxis.set_major_formatter("{x:.2g}")
    polar.tick_params(axis="y", labelsize="small", labelcolor="0.35")
    middles = 2 * np.pi * (np.arange(SECTORS) + 0.5) / SECTORS
    heights = np.array([part.max() for part in np.array_split(values[:-1], SECTORS)])
    if avoided is not None:  # numbers beside each other would also collide, so only the steep sectors are left
        heights[(np.cos(middles - avoided) > 0.5) | (np.abs(np.sin(middles)) < 0.5)] = np.inf
    polar.set_rlabel_position(np.degrees(middles[heights.argmin()]))  # type: ignore[attr-defined]
    polar.grid(alpha=0.4, linewidth=0.5)
    return polar


def log_range(axes: Axes, values: Array, decades: float, headroom: float = 3.0) -> None:
    """Sets a logarithmic y axis that reaches down to the values, but by no more than so many decades."""
    top = peak(values)
    least = float(values[values > 0].min(initial=top))
    axes.set_ylim(max(least / 3, top * 10.0**-decades), headroom * top)
    axes.set_yscale("log")
    axes.grid(alpha=0.25, linewidth=0.5)


def span_at_least(axes: Axes, values: Array, span: float) -> None:
    """Keeps a y axis from magnifying the errors of a curve that is level."""
    axes.ticklabel_format(axis="y", useOffset=False)
    if np.ptp(values) < span:
        axes.set_ylim(values[0] - 2 * span, values[0] + 2 * span)


def mark(axes: Axes, place: float | None, label: str, colour: str, style: str = "--") -> None:
    """Draws a vertical line for the legend, if it falls within the x axis."""
    left, right = axes.get_xlim()
    if place and left <= place <= right:
        axes.axvline(place, color=colour, linestyle=style, linewidth=1.2, label=label)


def legend(axes: Axes, **options: Any) -> None:
    if axes.get_legend_handles_labels()[0]:
        axes.legend(fontsize="small", framealpha=0.85, **options)


def time_axis(axes: Axes, times: Array) -> None:
    axes.set_xlabel(TIME_LABEL)
    axes.set_xlim(times[0], times[-1])
    if times[-1] >= LONG_TIME:
        axes.locator_params(axis="x", nbins=LONG_TICKS)
    _top_axis(axes, in_unit(1.0, "fs", "time"), "time (fs)")


def electronvolt_axis(axes: Axes, name: str, hartrees: float = 1.0) -> None:
    """Adds an axis in eV on top of an x axis whose unit is so many hartrees."""
    _top_axis(axes, in_unit(hartrees, "eV", "energy"), f"{name} (eV)")


def _top_axis(axes: Axes, factor: float, label: str) -> None:
    top = axes.secondary_xaxis("top", functions=(lambda x: np.multiply(x, factor), lambda x: np.divide(x, factor)))
    top.set_xlabel(label, fontsize="small", color="0.35")
    axes.yaxis.get_offset_text().set_horizontalalignment("right")  # clear of the new ticks
    axes.yaxis.get_offset_text().set_x(-0.05)
    top.tick_params(labelsize="small", colors="0.35")
