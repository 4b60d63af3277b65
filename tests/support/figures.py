"""The parts of a drawn figure."""

from matplotlib.collections import QuadMesh

from app.figures import figure


def panels(result, name):
    return [axes for axes in figure(result, name).axes if axes.get_title()]


def mesh_of(axes):
    (mesh,) = [item for item in axes.collections if isinstance(item, QuadMesh)]
    return mesh
