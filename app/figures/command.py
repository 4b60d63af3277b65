"""The command `plot`."""

import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

from matplotlib.figure import Figure

from app.arguments import Plotting
from app.convergence.files import read_study
from app.convergence.study import BASE
from app.figures.animation import write_animation
from app.figures.catalogue import compose, panels_of, picture_of, possible_figures
from app.figures.source import checked_result, source_of
from app.figures.study import study_figure
from app.results.layout import STUDY, STUDY_FIGURE
from app.results.xdmf import check_xdmf, write_xdmf
from solvers.errors import InputError

PNG_RESOLUTION, MAP_RESOLUTION = 90, 200  # dots per inch; the latter of the colour maps in PDF and SVG


def plot(folder: Path, output: Path | None, wishes: Plotting) -> Iterator[Path]:
    """Yields each file once it is written. A wish that the result cannot meet is refused before the first."""
    if os.path.lexists(folder / STUDY):
        yield _plot_study(folder, output or folder, wishes)
        return
    result, output = checked_result(folder), output or folder / "figures"
    with source_of(result) as source:
        figures = {name: panels_of(source, name) for name in wishes.figures or possible_figures(source)}
        if wishes.animate and not source.propagated:
            raise InputError("--animate", "needs a result with a propagation")
        if wishes.xdmf:
            check_xdmf(result)
        _prepare(output)
        for name, panels in figures.items():
            path = output / f"{name}.{wishes.format}"
            save_figure(compose(source, panels), path)
            yield path
        if wishes.animate:
            write_animation(source, output / "density.gif")
            yield output / "density.gif"
    if wishes.xdmf:
        yield from write_xdmf(result, output)


def _plot_study(folder: Path, output: Path, wishes: Plotting) -> Path:
    study, path = read_study(folder), (output / STUDY_FIGURE).with_suffix(f".{wishes.format}")
    refused = {"--figure": set(wishes.figures) - {path.stem}, "--animate": wishes.animate, "--xdmf": wishes.xdmf}
    for option, wished in refused.items():
        if wished:
            raise InputError(option, f"a study has only the figure {path.stem}; plot a run, such as {folder / BASE}")
    _prepare(output)
    save_figure(study_figure(study, folder), path)
    return path


def save_figure(figure: Figure, path: Path) -> None:
    if path.suffix != ".png":
        return figure.savefig(path, dpi=MAP_RESOLUTION)
    picture_of(figure, PNG_RESOLUTION).save(path, optimize=True)  # smaller than Matplotlib's own, which has opacities


def _prepare(output: Path) -> None:
    try:
        output.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=output).close()
    except OSError as error:
        raise InputError("--output", f"cannot write to {output} ({error.strerror}); choose another folder") from None
