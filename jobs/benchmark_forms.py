"""Times the two forms of the local matrices side by side: python jobs/benchmark_forms.py, after `. jobs/env.sh`."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

FORMS = ("tensor", "assembled")
WORKS = {
    "hydrogen-800nm, 1 coordinate": ["hydrogen-800nm"],
    "helium, 2 coordinates": ["helium"],
    "lithium, 3 coordinates": ["lithium"],
}


def measure(work: list[str], form: str) -> dict:
    with tempfile.TemporaryDirectory() as folder:
        options = ["--quiet", "--output", folder, "--set", f"schwarz.matrices={form}"]
        subprocess.run([sys.executable, "-m", "app", "run", *work, *options], check=True)
        return json.loads((Path(folder) / "summary.json").read_text())


if __name__ == "__main__":
    print(f"{'assembled over tensor':34}{'time':>8}{'memory':>8}")
    for name, work in WORKS.items():
        tensor, assembled = (measure(work, form) for form in FORMS)
        print(f"{name:34}", *[f"{assembled[key] / tensor[key]:8.2f}" for key in ("seconds", "peak_memory")], sep="")
