"""What the user asks of the discretisation. None leaves a choice to the rules."""

from dataclasses import dataclass


@dataclass(frozen=True)
class LocalBases:
    """Gaussians or orbitals in place of the Lobatto functions. The tuples hold one value, or one per cell."""

    kind: str  # "gaussian", "orbital" or "mixed"
    counts: tuple[int, ...] | None = None
    widths: tuple[float, ...] | None = None  # of the Gaussians
    overlap: float = 0.1  # the zone that two neighbours share, as a part of a cell's length
    face_gaussians: int = 0
    barrier_margin: float | None = None
    barrier_width: float | None = None
    barrier_height: float | None = None
    galerkin: bool = False  # natural orbitals, joined continuously; else the paper's coupling by traces


@dataclass(frozen=True)
class MeshRequest:
    accuracy: float = 1e-6
    extent: float | None = None
    cells: int | None = None
    degree: int | None = None
    refinement: int = 0
    edges: tuple[float, ...] | None = None
    overlap: int = 1
    element_size: float | None = None  # the largest allowed
    bases: LocalBases | None = None
    states: int = 1  # the lowest ones that the mesh must hold
    neglected: float = 0.0  # the norm that sleeping boxes may hold; with zero none sleeps
    mirrored: bool = True  # else all boxes are stored, and Pauli's principle is imposed by projection
    team: int = 1  # ranks per subdomain
    roomy: bool = True  # a chosen extent has room for the Rydberg states that a pulse excites

    @property
    def galerkin(self) -> bool:
        return bool(self.bases and self.bases.galerkin)

    @property
    def fixed_by(self) -> str:
        """The key that rules out refinement, if any."""
        return "basis.edges" if self.edges else "basis.count" if self.bases and self.bases.counts else ""
