"""Harmonics, absorption and photoelectrons, with the energies marked that should shape them."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from app.figures.atoms.names import level_name
from app.figures.drawing import (
    Panel,
    colour_map,
    electronvolt_axis,
    legend,
    log_range,
    logarithmic,
    mark,
    occupied,
    peak,
)
from app.figures.source import Source
from app.results.layout import DIRECTIONS
from meshes.tensors import Array

HARMONICS, ABSORPTION, ELECTRONS = (f"spectra/{name}" for name in ("harmonics", "absorption", "photoelectrons"))
LEAST_ORDER = 7.5  # that the axis reaches, however weak the pulse
MOST_CHANNELS = 6
ION_COLOURS = "C0", "C2", "C3", "C4", "C5", "C8"  # of the channels; the others are the marks' and the floor's
HIDDEN = 0.01  # of an axis; a mark nearer to its start lies under the frame
MOMENTUM_DECADES = 4
LEGEND_ROOM = 300  # the factor by which a logarithmic axis reaches above its curves, to hold a legend


def harmonic_panels(source: Source) -> list[Panel]:
    return [partial(_harmonics, source)] if source.has(HARMONICS) else []


def absorption_panels(source: Source) -> list[Panel]:
    return [partial(_absorption, source)] if source.has(ABSORPTION) else []


def photoelectron_panels(source: Source) -> list[Panel]:
    """Returns the panels of the photoelectrons, by energy and then by momentum."""
    if not (source.propagated and source.has(ELECTRONS)):
        return []
    mapped = source.dimension > 1 or source.has(f"{ELECTRONS}/joint_distribution")
    return [partial(_photoelectrons, source), partial(_momentum_map if mapped else _momenta, source)]


def _strongest_pulse(source: Source) -> dict[str, Any]:
    return max(source.summary.get("pulses") or [{}], key=lambda pulse: pulse.get("ponderomotive_energy") or 0)


def draw_error(source: Source, spectrum: str, axes: Axes, across: Array, values: Array) -> None:
    """Draws a band around the first values of a spectrum, and shades the noise floor where the error exceeds them."""
    if not source.has(f"{spectrum}/error"):
        return
    error, bottom = source.array(f"{spectrum}/error", slice(len(values))), axes.get_ylim()[0]
    lower = np.maximum(values - error, bottom)
    axes.fill_between(across, lower, values + error, color="C0", alpha=0.35, linewidth=0, label="estimated error")
    if (noisy := error > values).any():
        floor = np.where(noisy, error, np.nan)
        axes.plot(across, floor, color="C1", linewidth=1.2, label="noise floor")
        axes.fill_between(across, bottom, floor, color="white", linewidth=0)
        axes.fill_between(across, bottom, floor, color="C1", alpha=0.25, linewidth=0)


class HarmonicAxis:
    """The range of harmonic orders that the panels show, with the photon's energy and the marks on it."""

    def __init__(self, source: Source) -> None:
        energies, orders, total = (source.array(f"{HARMONICS}/{name}") for name in ("energy", "order", "intensity"))
        self.photon = energies[-1] / orders[-1]
        self.potential, self.cutoff = source.summary.get("ionisation_potential"), _strongest_pulse(source).get("cutoff")
        last = max(1.5 * self.cutoff / self.photon, LEAST_ORDER) if self.cutoff else occupied(orders, total, 1e-12)[1]
        self.shown = slice(np.searchsorted(orders, last) + 1)
        self.orders, self.total, self._last = orders[self.shown], total[self.shown], last

    def scale_intensity(self, axes: Axes) -> None:
        log_range(axes, np.append(np.percentile(self.total, 2), self.total.max()), 16)
        axes.set_ylabel("intensity (ħ²/bohr²)")

    def draw(self, axes: Axes) -> None:
        """Gives a panel its axes of orders and of eV, and marks the ionisation potential and the cutoff."""
        axes.set_xticks(np.arange(1, self._last, 2 * np.ceil(self._last / 22)))  # odd orders
        axes.set(xlim=(0, min(self._last, self.orders[-1])), xlabel="harmonic order")
        mark(axes, self.potential and self.potential / self.photon, "$I_p$", "C2", "-")
        mark(axes, self.cutoff and self.cutoff / self.photon, "$I_p + 3.17\\,U_p$", "C3")
        electronvolt_axis(axes, "photon energy", self.photon)


def _harmonics(source: Source, axes: Axes) -> None:
    axis = HarmonicAxis(source)
    axes.plot(axis.orders, axis.total, color="0.15", linewidth=1, label="total" if source.dimension > 1 else None)
    for name in DIRECTIONS:
        if source.has(path := f"{HARMONICS}/intensity_{name}"):
            axes.plot(axis.orders, source.array(path, axis.shown), linewidth=0.8, alpha=0.8, label=f"along ${name}$")
    axis.scale_intensity(axes)
    draw_error(source, HARMONICS, axes, axis.orders, axis.total)
    axis.draw(axes)
    axes.set_title("Harmonics")
    legend(axes, loc="upper right")


def _absorption(source: Source, axes: Axes) -> None:
    energies, strength = (source.array(f"{ABSORPTION}/{name}") for name in ("energy", "strength"))
    potential = source.summary.get("ionisation_potential")
    last = max(1.5 * (potential or 0), 1.2 * occupied(energies, strength, 3e-3)[1])
    shown = slice(np.searchsorted(energies, last) + 1)
    axes.plot(energies[shown], strength[shown], color="0.15", linewidth=1.2)
    axes.set(xlim=(0, min(last, energies[-1])), xlabel="photon energy (hartree)", title="Absorption")
    axes.set_ylabel("oscillator strength (1/hartree)")
    axes.grid(alpha=0.25, linewidth=0.5)
    mark(axes, potential, "$I_p$", "C2", "-")
    electronvolt_axis(axes, "photon energy")
    legend(axes, loc="upper right")


def _photoelectrons(source: Source, axes: Axes) -> None:
    energies, total = (source.array(f"{ELECTRONS}/{name}") for name in ("energy", "probability"))
    names = source.names(ELECTRONS) if source.electrons > 1 else []  # one electron leaves no ion to tell apart
    channels = sum(name.removeprefix("channel_").isdigit() for name in names)
    axes.plot(energies, total, color="0.15", linewidth=1.6 if channels else 0.9, label="total" if channels else None)
    for number in range(min(channels, MOST_CHANNELS)):
        part = source.array(f"{ELECTRONS}/channel_{number}")
        axes.plot(
            energies, part, color=ION_COLOURS[number], linewidth=0.9, label=f"ion in {_ion_level(source, number)}"
        )
    quiver = _strongest_pulse(source).get("ponderomotive_energy") or 0.0
    last = min(max(12 * quiver, occupied(energies, total, 1e-10)[1]), energies[-1])
    shown = total[energies <= last]
    log_range(axes, np.append(shown, shown.min() / 100) if channels else shown, 12)  # room for the weak channels
    draw_error(source, ELECTRONS, axes, energies[: len(shown) + 1], total[: len(shown) + 1])
    axes.set(xlim=(min(0, energies[0]), last), xlabel="electron energy (hartree)", ylabel="probability (1/hartree)")
    axes.set_title("Photoelectrons")
    if not source.is_coupled or 10 * quiver > HIDDEN * last:
        mark(axes, 2 * quiver, "$2\\,U_p$", "C9")
        mark(axes, 10 * quiver, "$10\\,U_p$", "C6")
    electronvolt_axis(axes, "electron energy")
    legend(axes, loc="upper right", ncols=2 if channels else 1)


def _ion_level(source: Source, number: int) -> str:
    """Returns the name of the level in which a channel leaves the ion."""
    path = f"{ELECTRONS}/ion_levels"
    return level_name(*source.array(path, number).tolist()) if source.has(path) else f"state {number}"


def _momenta(source: Source, axes: Axes) -> None:
    """Draws the momentum distribution on a line, and its part for each state of the ion if there are several."""
    momenta, path = source.array(f"{ELECTRONS}/momentum"), f"{ELECTRONS}/channel_distributions"
    channels = source.array(path) if source.has(path) else np.zeros(0)
    chances = channels.sum(0) if len(channels) else source.array(f"{ELECTRONS}/distribution")
    if len(channels) > 1:
        axes.plot(momenta, chances, color="0.15", linewidth=1.6, label="total")
        for number, part in enumerate(channels[:MOST_CHANNELS]):
            axes.plot(
                momenta, part, color=ION_COLOURS[number], linewidth=0.9, label=f"ion in {_ion_level(source, number)}"
            )
    else:
        axes.plot(momenta, chances, color="0.15", linewidth=0.8)
    log_range(axes, chances, 12, headroom=LEGEND_ROOM if len(channels) > 1 else 3)
    axes.set(xlim=(momenta[0], momenta[-1]), xlabel="$p$ (ħ/bohr)", ylabel="probability (bohr/ħ)")
    axes.set_title("Photoelectron momenta")
    legend(axes, loc="upper center", ncols=3)


def _momentum_map(source: Source, axes: Axes) -> None:
    momenta, joint = source.array(f"{ELECTRONS}/momentum"), source.electrons == 2
    chances = source.array(f"{ELECTRONS}/{'joint_distribution' if joint else 'distribution'}")
    names, title = ("12", "Double ionisation") if joint else ("xy", "Photoelectron momenta")
    if chances.ndim == 3:
        narrowest = 2 - int(np.argmin([_profile(chances, k) @ momenta**2 for k in (2, 1, 0)]))
        chances, names = (
            chances.sum(narrowest) * (momenta[1] - momenta[0]),
            DIRECTIONS.replace(DIRECTIONS[narrowest], ""),
        )
        title += f", integrated over $p_{DIRECTIONS[narrowest]}$"
    colour_map(axes, momenta, momenta, chances, logarithmic(peak(chances), MOMENTUM_DECADES), "probability (bohr²/ħ²)")
    reach = np.abs([occupied(momenta, chances.max(k), 10.0**-MOMENTUM_DECADES) for k in (0, 1)]).max()
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal", title=title)
    axes.set(xlabel=f"$p_{names[0]}$ (ħ/bohr)", ylabel=f"$p_{names[1]}$ (ħ/bohr)")


def _profile(chances: Array, axis: int) -> Array:
    return np.moveaxis(chances, axis, 0).sum((1, 2))
