"""Redraws the pictures of the README and the manual, from the bundled cases and those of the tutorials.

The gallery's runs take about half an hour on one core. Finished runs in the folder of --results are kept.
"""

import argparse
import re
import tempfile
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle
from PIL import Image

import schwarzwave
from app.figures.catalogue import panels_of, picture_of
from app.figures.source import checked_result, source_of

DOCS = Path(__file__).parents[1] / "docs"
PANEL_SIZE, GALLERY_SIZE, DRAWING_SIZE = (4.8, 3.8), (4.1, 3.3), (4.8, 5.1)  # inches; small panels have large letters
RESOLUTION, COLOURS = 100, 128  # dots per inch, and a palette that keeps the files small

# Each picture has a case, and panels of `plot`'s figures, by the figure's name and the panel's place in it.
PICTURES = {
    "gallery-argon": ("argon-hhg", [("harmonics", 1)]),
    "gallery-momenta": ("hydrogen-circular", [("photoelectrons", 2)]),
    "gallery-helium": ("helium-two-photon", [("double-ionisation", 1)]),
    "gallery-beryllium": ("beryllium-laser", [("density", 0)]),
    "tutorial-first-atom": ("pulse.toml", [("levels", 0), ("dipole", 0)]),
    "tutorial-argon": ("argon.toml", [("harmonics", 0), ("photoelectrons", 0)]),
    "tutorial-helium": ("xuv.toml", [("state", 1), ("ion-states", 0)]),
    "boxes": ("pulse.toml", [("state", 1)]),
}
STORED, MIRRORED, SLEEPING, MARKED = "#9ecae9", "#e8f2fa", "0.85", "#d1495b"
CELLS, ELEMENTS = 5, 5  # of the drawing: cells per axis, and elements per cell


def saved_files(page: str) -> dict[str, str]:
    """Returns the case files that a page tells its reader to save, by their names."""
    return dict(re.findall(r"Save this as `(.*?)`.*?```toml\n(.*?)```", page, re.DOTALL))


def result_of(case: str, results: Path) -> Path:
    """Returns the result folder of a bundled case or a tutorial's file. It runs the case unless that is done."""
    folder = results / case.removesuffix(".toml")
    tutorials = saved_files("".join(page.read_text("utf-8") for page in DOCS.glob("tutorial*.md")))
    if not (folder / "summary.json").exists() or not schwarzwave.load(folder).converged:
        with tempfile.TemporaryDirectory() as scratch:
            if case in tutorials:
                (Path(scratch) / case).write_text(tutorials[case], "utf-8")
                case = str(Path(scratch) / case)
            schwarzwave.run(case, folder, resume=True, verbose=True)
    return folder


def draw_plane(axes: Axes) -> None:
    """Draws the plane of two electrons on a line, with its cells, boxes, mirror images and one box's overlap."""
    middle, element = CELLS // 2, 1 / ELEMENTS
    for first, second in product(range(CELLS), repeat=2):
        distances = abs(first - middle), abs(second - middle)
        is_awake = min(distances) == 0 or max(distances) == 1
        colour = (STORED if first <= second else MIRRORED) if is_awake else SLEEPING
        axes.add_patch(Rectangle((first, second), 1, 1, facecolor=colour, edgecolor="0.25", linewidth=1))
    axes.plot([0, CELLS], [0, CELLS], "--", color="0.3", linewidth=1)
    axes.text(4.38, 4.62, "$x_1 = x_2$", rotation=45, ha="center", va="center")
    reach = (1 - element, middle - element), 1 + 2 * element, 1 + 2 * element
    axes.add_patch(Rectangle(*reach, fill=False, edgecolor=MARKED, linewidth=2, zorder=3))
    labels = {(1, 2): "A", (2, 1): "mirror\nof A", (2, 2): "atom", (2, 4): "one\nleaves", (0, 4): "both\nleave"}
    for (first, second), label in labels.items():
        backing = {"facecolor": STORED, "edgecolor": "none", "pad": 1} if first == second else None
        axes.text(first + 0.5, second + 0.5, label, ha="center", va="center", bbox=backing, fontsize="small")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_ticks(range(CELLS + 1), [""] * (CELLS + 1))
        axis.set_ticks([k * element for k in range(CELLS * ELEMENTS)], minor=True)
    axes.tick_params(which="major", length=9)
    axes.set(xlim=(0, CELLS), ylim=(0, CELLS), aspect="equal", title="Five cells per axis make 25 boxes")
    axes.set(xlabel="$x_1$ (long ticks: cells; short ticks: elements)", ylabel="$x_2$")
    kinds = {"stored, awake": STORED, "mirror image": MIRRORED, "sleeping": SLEEPING}
    keys = [Patch(facecolor=colour, edgecolor="0.25", label=name) for name, colour in kinds.items()]
    keys.append(Patch(fill=False, edgecolor=MARKED, linewidth=2, label="A with its overlap"))
    axes.legend(handles=keys, loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=2, frameon=False)


def save(panels: list[Callable[[Axes], object]], path: Path, size: tuple[float, float]) -> None:
    """Draws panels of this size, in inches, side by side into a small PNG file."""
    figure = Figure((size[0] * len(panels), size[1]), layout="constrained")
    for number, panel in enumerate(panels, start=1):
        panel(figure.add_subplot(1, len(panels), number))
    figure.draw_without_rendering()  # maps with equal scales need a second pass of the layout
    picture_of(figure, RESOLUTION).quantize(COLOURS, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)


def redraw(name: str, results: Path, output: Path) -> Path:
    """Draws one of the pictures into the folder `output`, and returns its path."""
    (case, wanted), path = PICTURES[name], output / f"{name}.png"
    with source_of(checked_result(result_of(case, results))) as source:
        panels = [panels_of(source, figure)[place] for figure, place in wanted]
        if name == "boxes":
            save([draw_plane, *panels], path, DRAWING_SIZE)
        else:
            save(panels, path, GALLERY_SIZE if name.startswith("gallery") else PANEL_SIZE)
    return path


def main() -> None:
    """Redraws the pictures that the command line names, or else all."""
    parser = argparse.ArgumentParser(prog="jobs/pictures.sh", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(PICTURES)} (default: all)")
    folder = partial(parser.add_argument, type=Path, metavar="DIR")
    folder("--results", default=Path("results"), help="holds a result for each case, by its name (default: results)")
    folder("--output", default=DOCS / "images", help="default: docs/images")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(PICTURES):
        parser.error(f"no picture {min(unknown)}; there are {', '.join(PICTURES)}")
    arguments.output.mkdir(parents=True, exist_ok=True)
    for name in arguments.names or PICTURES:
        print(redraw(name, arguments.results, arguments.output))


if __name__ == "__main__":
    main()
