"""The figures by name, and how their panels are laid out under a heading."""

import textwrap
from collections.abc import Callable
from math import ceil

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from app.case.particles import describe_particles, describe_spin
from app.figures import convergence, histories, kohn_sham, one_body, spectra, states
from app.figures.atoms.finders import ATOM_FINDERS
from app.figures.atoms.names import describe_atom
from app.figures.atoms.states import weight_panels
from app.figures.drawing import Panel
from app.figures.pairs.angles import angle_panels
from app.figures.pairs.finders import PAIR_FINDERS
from app.figures.pairs.ionisation import double_panels, ion_panels
from app.figures.source import Source
from solvers.errors import InputError, suggestion
from solvers.families.registry import FAMILIES

PANEL_SIZE, SINGLE_SIZE = (5.0, 3.9), (7.5, 4.8)  # inches
LINE_HEIGHT, LETTERS_PER_INCH = 0.22, 11  # of the heading
PROPAGATION = "a propagation"
DENSITY_MATRIX = "observables.density_matrix = true"
PAIR = "two electrons in spherical coordinates"
FREE_PAIRS = f"a propagation of {PAIR}, with observables.photoelectrons = true"
FULL_PROPAGATION = "a propagation by Schrödinger's equation, in a basis that is not coupled by traces"


def overview_panels(source: Source) -> list[Panel]:
    """Returns the panels that say most about the run: up to six, or nine with several spectra."""
    residuals = convergence.residual_panels(source)[:1]
    if not source.propagated:
        main, levels = states.main_panel(source, source.start), states.level_panels(source)
        profiles = states.profile_panels(source)[:1]
        signed = source.coordinates <= 2  # if not, the first level shows no more than the main panel
        return [main, *(levels[:3] if signed else levels[1:4]), *profiles, *residuals]
    ends = source.ends if source.coordinates > 1 else source.ends[:1]  # one panel has both curves
    first = [states.main_panel(source, state) for state in ends]
    groups = [histories.density_panels, histories.dipole_panels]
    groups += [spectra.harmonic_panels, spectra.absorption_panels, spectra.photoelectron_panels]
    panels = [*first, *[panel for group in groups for panel in group(source)[:1]]]
    spares = spectra.photoelectron_panels(source)[1:] + histories.yield_panels(source) + histories.energy_panels(source)
    return [*panels, *spares[: -(len(panels) + len(residuals)) % 3], *residuals]


# Each with what it needs of a result.
FIGURES: dict[str, tuple[Callable[[Source], list[Panel]], str]] = {
    "overview": (overview_panels, "a state"),
    "state": (states.state_panels, "a state"),
    "levels": (states.level_panels, "a ground state, which [initial] replaces"),
    "profiles": (states.profile_panels, "more than one coordinate"),
    "partial-waves": (weight_panels, "a propagation in spherical coordinates, or two electrons in those"),
    "density": (histories.density_panels, PROPAGATION),
    "dipole": (histories.dipole_panels, PROPAGATION),
    "energy": (histories.energy_panels, PROPAGATION),
    "yields": (histories.yield_panels, FULL_PROPAGATION),
    "populations": (histories.population_panels, "a propagation from stationary states"),
    "harmonics": (spectra.harmonic_panels, f"a pulse with a carrier, and {FULL_PROPAGATION}"),
    "absorption": (spectra.absorption_panels, 'a propagation after one pulse with envelope = "kick"'),
    "photoelectrons": (spectra.photoelectron_panels, "a propagation with observables.photoelectrons = true"),
    "ion-states": (ion_panels, f"a pulse that ionises {PAIR}"),
    "double-ionisation": (double_panels, FREE_PAIRS),
    "pair-angles": (angle_panels, FREE_PAIRS),
    "natural-orbitals": (one_body.orbital_panels, DENSITY_MATRIX),
    "density-matrix": (
        one_body.matrix_panels,
        f"{DENSITY_MATRIX}, on a line with few enough nodes to store the matrix",
    ),
    "momentum": (one_body.momentum_panels, DENSITY_MATRIX),
    "entanglement": (one_body.entanglement_panels, f"{PROPAGATION} with {DENSITY_MATRIX}"),
    "kohn-sham": (kohn_sham.potential_panels, "a ground state with observables.kohn_sham = true"),
    "kohn-sham-in-time": (
        kohn_sham.moving_potential_panels,
        f"{PROPAGATION} of particles that share one orbital, with observables.kohn_sham = true",
    ),
    "residuals": (convergence.residual_panels, "an iteration"),
}


def possible_figures(source: Source) -> list[str]:
    return [name for name in FIGURES if _found(source, name)]


def panels_of(source: Source, name: str) -> list[Panel]:
    if name not in FIGURES:
        raise InputError("--figure", f"there is no figure {name!r}; {suggestion(name, FIGURES)}")
    if not (panels := _found(source, name)):
        needs = FIGURES[name][1]
        if source.is_spherical and name not in ATOM_FINDERS | PAIR_FINDERS:
            needs = "Cartesian coordinates"
        raise InputError("--figure", f"{name} needs {needs}; this result gives {', '.join(possible_figures(source))}")
    return panels


def _found(source: Source, name: str) -> list[Panel]:
    """Returns the panels of a figure, or none if the result cannot give it."""
    if source.is_spherical:
        finders = PAIR_FINDERS if source.is_coupled else ATOM_FINDERS
        return finders[name](source) if name in finders else []
    return FIGURES[name][0](source)


def compose(source: Source, panels: list[Panel]) -> Figure:
    columns = 2 if len(panels) == 4 else min(len(panels), 3)
    rows = ceil(len(panels) / columns)
    width, height = SINGLE_SIZE if len(panels) == 1 else (columns * PANEL_SIZE[0], rows * PANEL_SIZE[1])
    doubts = [line for text in _doubts(source) for line in textwrap.wrap(text, int(LETTERS_PER_INCH * width))[:3]]
    heading = textwrap.wrap(_heading(source), int(LETTERS_PER_INCH * width))
    figure = Figure((width, height + LINE_HEIGHT * len(heading + doubts)), layout="constrained")
    FigureCanvasAgg(figure)
    figure.suptitle("\n".join(heading).replace("~", " "), fontsize="large")
    if doubts:
        figure.supxlabel("\n".join(doubts), color="C3", fontsize="medium", fontweight="bold", parse_math=False)
    for number, panel in enumerate(panels, start=1):
        panel(figure.add_subplot(rows, columns, number))
    return figure


def picture_of(figure: Figure, resolution: int) -> Image.Image:
    figure.set_dpi(resolution)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def _heading(source: Source) -> str:
    """Returns the heading that describes the system. A tilde is a space that must not break."""
    system, summary = source.case.system, source.summary
    text = f"{describe_particles(system)} in {system.dimension}D{describe_spin(system) * (system.electrons > 1)}"
    if source.is_spherical:
        text = describe_atom(source)
    excitation = 0.0 if source.start_energy is None else source.start_energy - summary["energy"]
    for key, symbol, shift in (("energy", "E", excitation), ("ionisation_potential", "Ip", -excitation)):
        if summary.get(key) is not None:
            text += f", {symbol}~=~{summary[key] + shift:.6g}~hartree"
    if boxes := (summary.get("size") or {}).get("subdomains"):
        text += f", {boxes}~box{'es' * (boxes > 1)}"
    if source.has_determinants:
        return f"{text}, determinants~of~{source.case.basis.orbitals}~orbitals"
    kind = source.case.basis.kind
    return text if source.is_spherical or kind in (None, *FAMILIES[0].kinds) else f"{text}, {kind}~basis"


def _doubts(source: Source) -> list[str]:
    doubts = []
    if (status := source.summary.get("status")) != "converged":
        doubts.append(
            ": ".join(
                [
                    "Interrupted" if status == "interrupted" else "Not converged",
                    *(source.summary.get("failures") or [])[:1],
                ]
            )
        )
    wanted = source.case.propagation and source.case.propagation.duration
    if source.observables and wanted and (reached := source.observables["time"][-1]) < wanted * (1 - 1e-6):
        doubts.append(f"Cut short at t = {reached:.4g} of {wanted:.4g} ħ/hartree")
    return doubts
