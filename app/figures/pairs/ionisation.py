"""What ionisation leaves: the ion's final states, and the energies of two free electrons."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize

from app.figures.atoms.names import level_name
from app.figures.drawing import (
    SHADES,
    Panel,
    colour_map,
    electronvolt_axis,
    legend,
    log_range,
    logarithmic,
    occupied,
    peak,
)
from app.figures.source import Source
from app.figures.spectra import draw_error
from meshes.tensors import Array

ION, PAIRS = "spectra/ion_states", "spectra/double_ionisation"
MOST_LEVELS = 15  # of the ion; more names would collide
ION_DECADES, SPECTRUM_DECADES, JOINT_DECADES = 10, 5, 5
LINEAR_DECADES = 2  # below the peak, where linear colours have faded and their map ends
MISSED = 0.1  # of the yield; a title tells if the distributions miss it by more
WEAK = 0.05  # the ponderomotive energy, in photons, up to which it hardly shifts the lines of equal energy


def ion_panels(source: Source) -> list[Panel]:
    """Returns the panel of the ion's final states."""
    return [partial(_ion_states, source)] if source.propagated and source.has(ION) else []


def double_panels(source: Source) -> list[Panel]:
    """Returns the panels of double ionisation: by one electron's energy, and by both in linear and log colours."""
    if not has_pairs(source):
        return []
    return [partial(_by_energy, source), partial(_joint, source, False), partial(_joint, source, True)]


def has_pairs(source: Source) -> bool:
    """Tells whether the result has the distributions of double ionisation."""
    return source.propagated and source.has(PAIRS)


def caveat(source: Source) -> str:
    """Returns a second line for a title if double ionisation may be zero, or the distributions do not add up to it."""
    double = (source.summary.get("ionisation") or {}).get("double")
    if not double or source.is_upper_bound("double"):
        return "\n(the yield is within its error of zero)"
    energies, chances = (source.array(f"{PAIRS}/{name}") for name in ("energy", "probability"))
    share = np.gradient(energies) @ chances / double
    amount = f"{share:.0%}" if share >= 0.01 else "under 1%"
    return f"\n(these pairs are {amount} of the yield)" if abs(share - 1) > MISSED else ""


def _ion_states(source: Source, axes: Axes) -> None:
    shown = np.lexsort([source.array(f"{ION}/{name}") for name in ("l", "n")])[:MOST_LEVELS]
    shells, degrees, chances = (source.array(f"{ION}/{name}")[shown] for name in ("n", "l", "probability"))
    places = np.arange(len(chances))
    axes.bar(places, chances, color=["C0" if shell % 2 else "C9" for shell in shells])
    log_range(axes, chances, ION_DECADES)
    if source.has(f"{ION}/error"):
        errors = source.array(f"{ION}/error")[shown]
        below = np.clip(chances - axes.get_ylim()[0], 0, errors)
        axes.errorbar(places, chances, [below, errors], fmt="none", color="0.15", capsize=3, label="estimated error")
    axes.set_xticks(places, [level_name(int(n), int(degree)) for n, degree in zip(shells, degrees, strict=True)])
    axes.set(xlabel="level of the ion", ylabel="probability", title="The ion after single ionisation", axisbelow=True)
    axes.xaxis.grid(False)
    legend(axes, loc="upper right")


def _by_energy(source: Source, axes: Axes) -> None:
    energies, chances = (source.array(f"{PAIRS}/{name}") for name in ("energy", "probability"))
    axes.plot(energies, chances, color="0.15", linewidth=1.4)
    log_range(axes, chances, SPECTRUM_DECADES)
    draw_error(source, PAIRS, axes, energies, chances)
    axes.set(xlim=(0, _last_energy(energies, chances, SPECTRUM_DECADES)), ylabel="probability (1/hartree)")
    axes.set(xlabel="energy of one electron (hartree)", title=f"Double ionisation{caveat(source)}")
    electronvolt_axis(axes, "energy")
    legend(axes, loc="upper right")


def _joint(source: Source, is_logarithmic: bool, axes: Axes) -> None:
    energies, chances = (source.array(f"{PAIRS}/{name}") for name in ("energy", "joint_distribution"))
    scale = logarithmic(peak(chances), JOINT_DECADES) if is_logarithmic else Normalize(0, peak(chances))
    colour_map(axes, energies, energies, chances, scale, "probability (1/hartree²)", SHADES)
    last = _last_energy(energies, chances.max(1), JOINT_DECADES if is_logarithmic else LINEAR_DECADES)
    axes.set(xlim=(0, last), ylim=(0, last), aspect="equal", xlabel="$E_1$ (hartree)", ylabel="$E_2$ (hartree)")
    for number, (photons, excess) in enumerate(_excess_energies(source, 2 * last).items()):
        label, style = f"{photons} photon{'s' * (photons > 1)}", ("--", ":", "-.")[number]
        axes.plot([0, excess], [excess, 0], style, color="#00a5d0", linewidth=1.2, label=label)
    axes.set_title(f"{'The same, in log colours' if is_logarithmic else 'Energies of both electrons'}{caveat(source)}")
    legend(axes, loc="upper right")


def _last_energy(energies: Array, chances: Array, decades: int) -> float:
    return occupied(energies, chances, 10.0**-decades)[1]


def _excess_energies(source: Source, most: float) -> dict[int, float]:
    """Returns E1 + E2 for the three least numbers of photons that free both electrons, as far as it stays below `most`.

    It holds for one weak carrier and a stationary start, so any other run gets none.
    """
    pulses, start = source.summary.get("pulses") or [], source.start_energy
    if len(pulses) != 1 or start is None or pulses[0]["ponderomotive_energy"] > WEAK * pulses[0]["frequency"]:
        return {}
    photon = pulses[0]["frequency"]
    least = int(-start // photon) + 1
    return {count: excess for count in range(least, least + 3) if (excess := start + count * photon) < most}
