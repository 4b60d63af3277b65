"""The cases that differ from a finished run in one numerical choice each.

They start from the run's resolved case, so the rules choose nothing anew. Where it can, a variation also keeps the
element edges or the cells, since the rules would answer a higher degree with wider elements, and a larger box with
other ones.
"""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass
from math import ceil
from typing import Any

import numpy as np

from app.case.model import system_of
from app.case.schema import AbsorberTable, Case
from app.results.layout import DIRECTIONS
from app.results.reading import StoredResult
from solvers.model.experiment import Photoelectrons
from solvers.resolution.design import EXTRA_DEGREES, EXTRA_FUNCTIONS

Document = dict[str, Any]

HIGHEST_DEGREE, MOST_CHANNELS = 24, 100  # that a case may ask for
EXTRA_LEVELS = 2  # of refinement, where the edges cannot be kept
BOX_GROWTH = 0.5  # of the extent
GENTLER = 0.75  # of the strength; twice as wide, the absorber then reflects less and also lets less through
NARROWEST_NEW_ABSORBER = 20.0  # bohr; the wavelength of an electron of 1.3 eV
SLEEP_SHARE = 0.01  # of the threshold, which leaves a tenth of the error in the state


@dataclass(frozen=True)
class Variation:
    name: str
    varied: str  # in words
    advice: str  # what to change in the case if this variation matters
    document: Document  # its case, not yet checked


@dataclass(frozen=True)
class _Origin:
    given: Case
    result: StoredResult


Wording = tuple[str, str] | None  # what was varied and the advice; None where a variation does not apply


def variations_of(given: Case, result: StoredResult) -> list[Variation]:
    """Those that apply to the result of the given case."""
    origin, variations = _Origin(given, result), []
    fixed = _fixed_document(origin)
    for name, vary in RULES.items():
        document = deepcopy(fixed)
        if wording := vary(document, origin):
            variations.append(Variation(name, *wording, document))
    return variations


def _fixed_document(origin: _Origin) -> Document:
    """The case that repeats the run, without the checks that could refine its mesh."""
    case, given = origin.result.case, origin.given
    document = case.model_dump(exclude_none=True) | given.model_dump(
        include={"checkpoint", "parallel"}, exclude_none=True
    )
    document["ground_state"] |= {"check": False, "estimate_error": False}
    if not (given.ground_state.time_step or given.ground_state.horizon):  # it changes the flow, but not where it ends
        document["ground_state"].pop("time_step", None)
    if case.basis.kind == "lobatto":
        first, *others = (origin.result.array(f"mesh/{name}/edges") for name in DIRECTIONS[: case.system.dimension])
        if all(len(edges) == len(first) and np.allclose(edges, first) for edges in others):  # a case has one list
            extent = document["domain"]["extent"]
            document["basis"] |= {"edges": [-extent, *first[1:-1].tolist(), extent], "refinement": 0}
    return document


def _mesh(document: Document, origin: _Origin) -> Wording:
    basis, given = document["basis"], origin.given.basis
    if basis["kind"] != "lobatto":
        counts = basis["count"]
        if basis.get("coupling") == "galerkin":  # functions are even and odd in turn, so one more may add nothing
            basis["count"] = [count + max(2, count // 6) for count in counts]
        else:
            basis["count"] = [ceil(EXTRA_FUNCTIONS * count) + 2 for count in counts]
            basis.pop("width", None)  # it must follow the spacing
        return f"{sum(counts)} to {sum(basis['count'])} functions", "raise basis.count"
    level = origin.result.case.basis.refinement  # the run may have raised it
    refine = f"raise basis.refinement above {level}"
    if "edges" not in basis:
        basis["refinement"] += EXTRA_LEVELS
        return f"refinement {level} to {basis['refinement']}", refine
    degree, edges = basis["degree"], np.array(basis["edges"])
    if degree + EXTRA_DEGREES > HIGHEST_DEGREE:
        basis["edges"] = np.sort(np.append(edges, (edges[1:] + edges[:-1]) / 2)).tolist()
        return "elements halved", "add to basis.edges" if given.edges else refine
    basis["degree"] += EXTRA_DEGREES
    return f"degree {degree} to {basis['degree']}", "raise basis.degree" if given.edges else refine


def _step(document: Document, _origin: _Origin) -> Wording:
    if not (table := document.get("propagation")):
        return None
    step = table["time_step"]
    table["time_step"] = step / 2
    # A case that gives a step and no scheme gets an implicit one.
    scheme = ', with propagation.scheme = "split"' if table["scheme"] == "split" else ""
    return f"{step:.3g} to {step / 2:.3g} au", f"lower propagation.time_step{scheme}"


def _box(document: Document, origin: _Origin) -> Wording:
    """The absorber moves out with the walls, and so do a radius and a surface that the rules chose."""
    extent = document["domain"]["extent"]
    _move_walls(document, BOX_GROWTH * extent)
    for key in ("radius", "surface"):
        if getattr(origin.given.observables, key) is None:
            document["observables"].pop(key, None)
    advice = "extend basis.edges" if origin.given.basis.edges else "raise domain.extent"
    return f"extent {extent:.4g} to {document['domain']['extent']:.4g} bohr", advice


def _absorber(document: Document, origin: _Origin) -> Wording:
    """The new absorber begins where the old one did, or else where the walls were."""
    case, table = origin.result.case, document.get("propagation")
    if not table or table["equation"] == "heat":
        return None
    if absorber := table.get("absorber"):
        width = absorber["width"]
        absorber["width"] += _move_walls(document, width)
        absorber["strength"] *= GENTLER
        advice = "raise propagation.absorber.width, and domain.extent by as much"
        return f"width {width:.4g} to {absorber['width']:.4g} bohr", advice
    if system_of(case).confinement > 0 or not (case.pulse or case.initial):
        return None
    width = _move_walls(document, max(BOX_GROWTH * document["domain"]["extent"], NARROWEST_NEW_ABSORBER))
    table["absorber"] = AbsorberTable(width=width).model_dump(exclude_none=True)
    return f"none to {width:.4g} bohr", "add a propagation.absorber"


def _channels(document: Document, origin: _Origin) -> Wording:
    case = origin.result.case
    channels = case.observables.channels or Photoelectrons.channels
    if not (case.propagation and case.observables.photoelectrons and case.system.electrons == 2):
        return None
    if channels == MOST_CHANNELS:
        return None
    document["observables"]["channels"] = more = min(2 * channels, MOST_CHANNELS)
    return f"{channels} to {more}", "raise observables.channels"


def _sleep(document: Document, origin: _Origin) -> Wording:
    summary, threshold = origin.result.summary, document["domain"].get("sleep_threshold")
    if not threshold:
        return None
    if not summary["neglected_norm"] and summary["size"]["awake_subdomains"] == summary["size"]["stored_subdomains"]:
        return None
    document["domain"]["sleep_threshold"] = lower = SLEEP_SHARE * threshold
    return f"threshold {threshold:.2g} to {lower:.2g}", "lower domain.sleep_threshold"


def _move_walls(document: Document, least: float) -> float:
    """Adds room at each wall that is resolved like its neighbourhood, and returns its width in bohr."""
    domain, basis = document["domain"], document["basis"]
    extent, growth = domain["extent"], least
    if basis["kind"] == "lobatto" and (edges := basis.get("edges")):
        left, right = (
            np.linspace(extent, extent + growth, ceil(growth / size - 1e-9) + 1)[1:]
            for size in (edges[1] - edges[0], edges[-1] - edges[-2])
        )
        basis["edges"] = [*(-left[::-1]).tolist(), *edges, *right.tolist()]
    elif basis["kind"] != "lobatto" and basis.get("coupling") != "galerkin":  # equal cells, so whole ones are added
        length = 2 * extent / domain["cells"]
        added = ceil(least / length - 1e-9)
        growth = added * length
        domain["cells"] += 2 * added
        for key in ("count", "width"):
            if len(values := basis.get(key, [])) > 1:
                basis[key] = [values[0]] * added + values + [values[-1]] * added
    domain["extent"] = extent + growth
    return growth


RULES: dict[str, Callable[[Document, _Origin], Wording]] = {
    "mesh": _mesh,
    "step": _step,
    "box": _box,
    "absorber": _absorber,
    "channels": _channels,
    "sleep": _sleep,
}
