"""An atom's harmonics: their spectrum, the envelope of a long plateau, and their polarisation."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from app.figures.atoms.names import direction_name
from app.figures.drawing import Panel, legend, log_range, mark
from app.figures.source import Source
from app.figures.spectra import HARMONICS, HarmonicAxis, draw_error
from app.results.layout import DIRECTIONS
from app.units import in_unit
from meshes.tensors import Array

NEGLIGIBLE = 1e-9  # of the whole intensity; a weaker component, or difference of the helicities, is not drawn
LONG_PLATEAU = 20  # orders from the ionisation potential to the cutoff; a shorter one has no envelope to speak of
SMOOTHING = 2.0  # orders; a Gaussian of this standard deviation leaves no trace of the odd harmonics' comb
SMOOTHING_REACH = 4  # standard deviations
BEYOND_CUTOFF = 1.15  # times the cutoff, where the panel of the plateau ends
LEVEL_PART = 0.8  # of the plateau, which sets the scale of that panel; short pulses fall off before the cutoff
PLATEAU_MARGIN = 10.0  # the factor by which that panel reaches beyond the envelope
FAINT = 1e-8  # of the strongest intensity; the ellipticity of weaker light is likely to be noise


def harmonic_panels(source: Source) -> list[Panel]:
    """Returns the panel of the spectrum, of a plateau if it is long, and of the polarisation unless it is linear."""
    if not source.has(HARMONICS):
        return []
    axis, panels = HarmonicAxis(source), [_spectrum]
    if axis.potential and axis.cutoff:
        last = min(axis.cutoff / axis.photon, axis.orders[-1])
        if last - axis.potential / axis.photon >= LONG_PLATEAU:
            panels.append(_plateau)
    if source.has(f"{HARMONICS}/intensity_plus"):
        plus, minus = _helicities(source, axis)
        if np.abs(plus - minus).sum() > NEGLIGIBLE * axis.total.sum():
            panels += [_by_helicity, _ellipticity]
    return [partial(panel, source, axis) for panel in panels]


def smoothed(orders: Array, values: Array) -> Array:
    """Returns the mean of a spectrum under a Gaussian whose standard deviation is SMOOTHING orders."""
    steps = SMOOTHING / (orders[1] - orders[0])
    half = int(SMOOTHING_REACH * steps)
    kernel = np.exp(-((np.arange(-half, half + 1) / steps) ** 2) / 2)
    return np.convolve(np.pad(values, half, "reflect"), kernel / kernel.sum(), "valid")


def _helicities(source: Source, axis: HarmonicAxis) -> list[Array]:
    return [source.array(f"{HARMONICS}/intensity_{name}", axis.shown) for name in ("plus", "minus")]


def _spectrum(source: Source, axis: HarmonicAxis, axes: Axes) -> None:
    parts = {name: source.array(f"{HARMONICS}/intensity_{name}", axis.shown) for name in DIRECTIONS}
    parts = {name: part for name, part in parts.items() if part.sum() > NEGLIGIBLE * axis.total.sum()}
    label = f"along ${next(iter(parts))}$" if len(parts) == 1 else "total"
    axes.plot(axis.orders, axis.total, color="0.15", linewidth=1, label=label)
    if len(parts) > 1:
        for (name, part), colour in zip(parts.items(), ("C9", "C6", "C8"), strict=False):
            axes.plot(axis.orders, part, color=colour, linewidth=0.8, label=f"along ${name}$")
    axis.scale_intensity(axes)
    draw_error(source, HARMONICS, axes, axis.orders, axis.total)
    axis.draw(axes)
    axes.set_title("Harmonics")
    legend(axes, loc="lower left")  # the upper right corner holds the cutoff


def _plateau(source: Source, axis: HarmonicAxis, axes: Axes) -> None:
    electronvolts = in_unit(1.0, "eV", "energy")
    energies, envelope = electronvolts * axis.photon * axis.orders, smoothed(axis.orders, axis.total)
    first, cutoff = electronvolts * (axis.potential or 0.0), electronvolts * (axis.cutoff or 0.0)
    axes.plot(energies, axis.total, color="0.7", linewidth=0.7, label="spectrum")
    axes.plot(energies, envelope, color="C0", linewidth=2, label="smoothed")
    plateau = envelope[(first <= energies) & (energies <= first + LEVEL_PART * (cutoff - first))]
    log_range(axes, np.append(plateau, plateau.min() / PLATEAU_MARGIN), 16, PLATEAU_MARGIN)
    axes.set(xlim=(first, min(BEYOND_CUTOFF * cutoff, energies[-1])), title="Plateau of the harmonics")
    axes.set(xlabel="photon energy (eV)", ylabel="intensity (ħ²/bohr²)")
    mark(axes, cutoff, "$I_p + 3.17\\,U_p$", "C3")
    legend(axes, loc="upper center", ncols=3, columnspacing=1)


def _by_helicity(source: Source, axis: HarmonicAxis, axes: Axes) -> None:
    plus, minus = _helicities(source, axis)
    axes.plot(axis.orders, plus, color="C1", linewidth=1, label="anticlockwise")
    axes.plot(axis.orders, minus, color="C0", linewidth=1, label="clockwise")
    axis.scale_intensity(axes)
    axis.draw(axes)
    axes.set_title(f"Helicities about {direction_name(source.array(f'{HARMONICS}/normal'))}")
    legend(axes, loc="upper right")


def _ellipticity(source: Source, axis: HarmonicAxis, axes: Axes) -> None:
    ellipticity = source.array(f"{HARMONICS}/ellipticity", axis.shown)
    trusted = axis.total > FAINT * axis.total.max()
    if source.has(f"{HARMONICS}/error"):
        trusted &= axis.total > source.array(f"{HARMONICS}/error", axis.shown)
    axes.plot(axis.orders, ellipticity, ":", color="0.6", linewidth=0.8)
    axes.plot(axis.orders, np.where(trusted, ellipticity, np.nan), color="0.15", linewidth=1.2)
    axis.draw(axes)
    axes.set(ylim=(-1.05, 1.05), ylabel="ellipticity (anticlockwise: +1)")
    axes.set_title(f"Ellipticity about {direction_name(source.array(f'{HARMONICS}/normal'))}")
    axes.grid(alpha=0.25, linewidth=0.5)
