"""An atom's photoelectrons: by energy, by angle, and as a slice through their momentum distribution."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from app.figures import spectra
from app.figures.atoms.names import direction_name, momentum_label
from app.figures.atoms.states import CIRCLE, circle_in, shown_plane
from app.figures.drawing import SHADES, Panel, colour_bar, logarithmic, occupied, peak, polar_plot
from app.figures.source import Source
from app.figures.spectra import ELECTRONS, MOMENTUM_DECADES
from meshes.harmonics import harmonics
from meshes.tensors import Array, squared

SLOW = 0.3  # of the mean momentum; the colours saturate below it, where a Coulomb tail makes the map grow as 1 / p


def photoelectron_panels(source: Source) -> list[Panel]:
    """Returns the panels of the photoelectrons by energy, by angle and by momentum."""
    by_energy = spectra.photoelectron_panels(source)[:1]
    return [*by_energy, partial(_by_angle, source), partial(_momentum_map, source)] if by_energy else []


def _in_plane(source: Source) -> tuple[Array, Array, Array, Array]:
    """Returns a plane, angles in it, moduli of momenta, and the probability per volume of momentum by those two.

    One electron's is summed from the amplitudes, since the plane shown need not be that of the stored distributions.
    """
    if source.is_coupled:
        plane, angles, chances = (
            source.array(f"{ELECTRONS}/{name}") for name in ("plane", "angle", "by_energy_and_angle")
        )
    else:
        plane, angles = shown_plane(source), CIRCLE
        angular = harmonics(source.array(f"{ELECTRONS}/channels"), circle_in(plane) @ source.array("mesh/frame").T)
        chances = squared(source.array(f"{ELECTRONS}/amplitudes") @ angular.T)
    mass = source.case.system.mass[0]
    momenta = np.sqrt(2 * mass * source.array(f"{ELECTRONS}/energy"))
    return plane, angles, momenta, chances / (mass * momenta[:, None])


def _by_angle(source: Source, axes: Axes) -> None:
    plane, angles, momenta, chances = _in_plane(source)
    polar = polar_plot(axes, angles, np.gradient(momenta) * momenta**2 @ chances)
    polar.set_title("Photoelectrons per steradian")
    polar.set_xlabel(f"angle from {direction_name(plane[0])} towards {direction_name(plane[1])}")


def _momentum_map(source: Source, axes: Axes) -> None:
    plane, angles, momenta, chances = _in_plane(source)
    per_energy = momenta * chances.max(1)
    top = peak(chances[momenta >= SLOW * (momenta @ per_energy) / (per_energy.sum() or 1.0)])
    scale = logarithmic(top, MOMENTUM_DECADES)
    reach = occupied(momenta, np.minimum(chances.max(1), top), 10.0**-MOMENTUM_DECADES)[1]
    radii = np.append(0.0, momenta[momenta <= reach])  # the slowest electrons' value fills the centre
    shown = np.maximum(np.vstack([chances[:1], chances[: len(radii) - 1]]), scale.vmin or 0.0)
    across, up = np.outer(radii, np.cos(angles)), np.outer(radii, np.sin(angles))
    mesh = axes.pcolormesh(across, up, shown, norm=scale, cmap=SHADES, shading="gouraud", rasterized=True)
    colour_bar(axes, mesh, "probability (bohr³/ħ³)")
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal", title="Photoelectron momenta, in a plane")
    axes.set(xlabel=momentum_label(plane[0]), ylabel=momentum_label(plane[1]))
