"""References are kept as files in the folder that the environment variable SCHWARZWAVE_REFERENCES names, if any."""

import hashlib
import os
from pathlib import Path

import numpy as np


def cached(version, function, *arguments):
    """Return the arrays of `function(*arguments)` by their names. A new `version` makes the stored ones stale."""
    folder = os.environ.get("SCHWARZWAVE_REFERENCES")
    if not folder:
        return function(*arguments)
    key = hashlib.sha256(repr((version, function.__name__, arguments)).encode()).hexdigest()[:24]
    path = Path(folder) / f"{key}.npz"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        unfinished = path.with_suffix(f".{os.getpid()}.npz")
        np.savez(unfinished, **function(*arguments))
        unfinished.replace(path)
    with np.load(path) as stored:
        return dict(stored)
