"""The central potential of a case: in spherical coordinates, or as a hint that those would serve."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from app.case.atom import model_of, obstacle_to_a_pair
from app.case.schema import Case
from app.scale import Scale
from meshes.tensors import Array
from solvers.errors import InputError
from solvers.model.central import CentralSystem, Centre
from solvers.model.expression import Expression
from solvers.model.formula_law import FormulaLaw
from solvers.model.pair import PairSystem
from solvers.model.radial_potential import RadialPotential
from solvers.model.system import System

PROBES = np.geomspace(1e-2, 1e2, 41) * 1.0123  # radii at which a formula must not depend on the direction
DIRECTIONS = np.array([[0, 0, 1], [-1, 0, 0], [0.36, -0.48, 0.8], [-0.6, 0.64, -0.48]])
ALIKE = 1e-9  # relative; values within this differ by rounding


def central_system(case: Case, system: System, scale: Scale) -> CentralSystem:
    """Returns the system as one radial potential, and raises InputError if its formula is not central."""
    formula, plain = system.potential.formula if system.potential else None, replace(system, potential=None)
    if formula and formula.changes:
        raise InputError(formula.key, "cannot change in time in spherical coordinates")
    if formula and not is_central(formula):
        raise InputError(formula.key, "should depend on r alone in spherical coordinates")
    model, ground = model_of(case.system), case.ground_state
    strength = 1 / (case.system.permittivity * scale.energy * scale.length)

    def potential(radii: Array) -> Array:
        flat = np.ravel(radii)
        values = plain.one_body([flat, np.zeros(1), np.zeros(1)]).ravel()
        if model:
            values = values - strength * model.charge(scale.length * flat) / flat
        return (values + _finite_values(formula, flat) if formula else values).reshape(np.shape(radii))

    if not (formula or model or system.nuclei or system.trap or case.domain.extent):
        raise InputError("domain.extent", "is needed, because no nucleus, trap or well confines this electron")
    key = formula.key if formula else "system.attraction"
    is_analytic = not formula and not isinstance(system.attraction, FormulaLaw)
    numbers = ground.angular_momentum or 0, ground.magnetic or 0, ground.core_levels or 0
    centre = Centre(RadialPotential(potential, key, is_analytic), *numbers)
    return CentralSystem.of(centre, system.multiplicity) if system.electrons == 1 else PairSystem.around(centre, system)


def of_three_coordinates(function: Callable[..., Array]) -> Callable[..., Array]:
    """Returns a Python function of r, or of r and t, as one of x, y and z. Any other function stays as it is."""
    with suppress(TypeError, ValueError):
        names = [name for name, one in inspect.signature(function).parameters.items() if one.default is one.empty]
        if len(names) == 1:
            return lambda x, y, z: function(np.sqrt(x**2 + y**2 + z**2))
        if names == ["r", "t"]:
            return lambda x, y, z, t: function(np.sqrt(x**2 + y**2 + z**2), t)
    return function


def is_central(formula: Expression) -> bool:
    values = formula(list(DIRECTIONS.T[:, :, None] * PROBES))
    with np.errstate(all="ignore"):
        return bool(np.allclose(values, values[0], ALIKE, ALIKE * np.nanmedian(np.abs(values)), equal_nan=True))


def spherical_hint(case: Case, system: System) -> str:
    """Returns a line that points to spherical coordinates, if they could serve this Cartesian case."""
    formula = system.potential.formula if system.potential else None
    if (
        case.domain.coordinates == "spherical"
        or system.dimension != 3
        or system.electrons > 2
        or (system.electrons == 2 and obstacle_to_a_pair(case.system))
        or any(any(nucleus.position) for nucleus in system.nuclei)
        or system.masses
        or system.magnetic_field
        or system.bounds
        or case.initial
        or (formula and (formula.changes or not is_central(formula)))
    ):
        return ""
    return 'this system is central, so domain.coordinates = "spherical" would solve it far faster'


def _finite_values(formula: Expression, radii: Array) -> Array:
    """Returns a formula along the radius. It may overflow upwards, and far out an overflow counts as that."""
    values = formula([radii, 0 * radii, 0 * radii])
    if np.iscomplexobj(values):
        raise InputError(formula.key, "should be real")
    if (bad := np.isnan(values) | (values == -np.inf)).any():
        raise InputError(formula.key, f"is not finite, or not real, at r = {formula.length * radii[bad].min():.4g}")
    return np.minimum(values, 1e100)
