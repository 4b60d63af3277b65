"""A copy of what an install needs, since pip and the set-up write into the folder that they are given."""

import shutil

from tests.support.launch import ROOT


def copy_of_checkout(folder):
    for name in ("app", "solvers", "meshes", "jobs"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("setup.cfg", "pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, folder)
    return folder
