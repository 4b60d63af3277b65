"""The objects of an older checkpoint, rewritten as the present format has them.

Each step works on the descriptions in parts.json alone, and names no class of the program, so it stays right when those
change. It may append objects, but not move any, since states lie in their files in the order of their numbers.
"""

from typing import Any

Description = dict[str, Any]


def migrate(objects: list[Description], version: int) -> None:
    """Brings the objects of this format up to date, in place."""
    for step in STEPS[version - 1 :]:
        step(objects)


def _to_format_2(objects: list[Description]) -> None:
    """Rewrites the objects of format 1 in format 2.

    Format 1 had one class of design, of request and of space for all families, and fixed arrays in a sample.
    """
    for found in objects[:]:
        if found["kind"] == "MeshRequest":
            _give_basis(found["fields"], objects)
    for found in objects[:]:
        if found["kind"] == "Design":
            request = objects[found["fields"]["request"]["object"]]["fields"]
            found["kind"] = objects[request["basis"]["object"]]["kind"].replace("Basis", "Design")
            if found["kind"] == "ElementDesign":
                del found["fields"]["cuts"]
        elif found["kind"] == "space":
            _name_space(found)
        elif found["kind"] == "Sample":
            _name_arrays(found["fields"])


def _give_basis(request: Description, objects: list[Description]) -> None:
    bases, degree, edges, overlap = (request.pop(name) for name in ("bases", "degree", "edges", "overlap"))
    own = dict(objects[bases["object"]]["fields"]) if bases else {}
    if not bases:
        basis = {"kind": "ElementBasis", "fields": {"degree": degree, "edges": edges, "overlap": overlap}}
    elif own.pop("galerkin"):
        basis = {"kind": "OrbitalBasis", "fields": {"counts": own["counts"], **({"degree": degree} if degree else {})}}
    else:
        basis = {"kind": "TraceBasis", "fields": own}
    objects.append(basis)
    request["basis"] = {"object": len(objects) - 1}


def _name_space(space: Description) -> None:
    grid, owners, cuts, accuracy = (space.pop(name) for name in ("grid", "owners", "cuts", "accuracy"))
    if accuracy:
        kind, arguments = "GalerkinSpace", {"cuts": cuts, "accuracy": accuracy}
    else:
        kind, arguments = ("TraceSpace", {"cuts": cuts}) if cuts["tuple"] else ("GridSpace", {})
    space |= {"kind": kind, "space": {"grid": grid, "owners": owners, "arguments": {"dict": arguments}}}


def _name_arrays(sample: Description) -> None:
    currents, frame, dimension = sample.pop("currents"), sample.pop("frame"), len(sample["dipole"])
    arrays = {f"current_{name}": (line, "hartree/hbar") for name, line in zip("xyz", currents, strict=False)}
    if frame:
        arrays |= {"frames/time": (sample["time"], "hbar/hartree"), "frames/density": (frame[0], f"bohr^-{dimension}")}
        for name, table in zip("xyz", frame[1:], strict=False):
            arrays[f"frames/current_{name}"] = table, f"hartree/hbar bohr^{1 - dimension}"
    sample["arrays"] = {"dict": {name: {"tuple": list(pair)} for name, pair in arrays.items()}}


def _to_format_3(objects: list[Description]) -> None:
    """Rewrites the objects of format 2 in format 3.

    Format 2 had a list of all samples in a history. A journal that lists its entries gets a file when it is read.
    """

    def added(description: Description) -> Description:
        objects.append(description)
        return {"object": len(objects) - 1}

    for found in objects[:]:
        if found["kind"] == "Position":
            found["fields"]["series"] = added({"kind": "journal", "entries": []})
        elif found["kind"] == "History":
            samples = [objects[sample["object"]]["fields"] for sample in found["fields"]["samples"]]
            journal = added({"kind": "journal", "entries": [{"dict": sample} for sample in samples]})
            ends = [{"kind": "Sample", "fields": x | {"arrays": {"dict": {}}}} for x in samples[:1] + samples[1:][-1:]]
            content = {"journal": journal, "ends": list(map(added, ends))}
            found["fields"]["samples"] = added({"kind": "Samples", "fields": content})


STEPS = _to_format_2, _to_format_3
