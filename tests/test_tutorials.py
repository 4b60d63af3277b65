"""Each tutorial's own commands and code, held against the output that its page shows."""

import json
import os
import re
import sys

import pytest

from jobs.pictures import DOCS, PICTURES, redraw, saved_files
from tests.support.launch import ROOT, execute
from tests.support.marks import validation

NUMBER = r"-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]\d+)?"
ENVIRONMENT = {"PATH": os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])}


def agrees(shown, printed, is_estimate):
    """Tells whether two numbers agree, as far as another machine can repeat them.

    Counts are exact. Errors and changes, which have one or two digits, agree within a factor of two. Other numbers
    may differ by two in their last digit, or by a part in 10^9.
    """
    expected, found = (float(text.replace(",", "")) for text in (shown, printed))
    if is_estimate or re.fullmatch(r"\d(\.\d)?e-\d+", shown):
        return expected / 2 <= found <= 2 * expected
    digits, _, exponent = shown.partition("e")
    last = 10.0 ** (int(exponent or 0) - len(digits.partition(".")[2])) * ("." in digits)
    return abs(found - expected) <= max(2.001 * last, 1e-9 * abs(expected))


def matches(shown, printed):
    """Tells whether a printed line is the one shown, in which three dots stand for anything."""
    parts = re.split(f"({NUMBER})", " ".join(shown.split()))
    words, numbers = parts[::2], parts[1::2]
    pattern = f"({NUMBER})".join(re.escape(word).replace(re.escape("..."), ".*") for word in words)
    found = re.fullmatch(pattern, " ".join(printed.split()))
    estimates = [word.endswith("about ") for word in words]
    return bool(found) and all(map(agrees, numbers, found.groups(), estimates))


def missing(shown, printed):
    """Returns the first of the lines shown that was not printed in its turn, or None."""
    lines = iter(printed.splitlines())
    return next((line for line in shown.splitlines() if not any(matches(line, other) for other in lines)), None)


def test_a_wrong_number_or_a_missing_line_is_noticed():
    shown = "energy -2.2382577588 (error about 4e-08)\nionised 0.02575 in ... s, on 1,024 nodes"
    printed = "mesh\nenergy  -2.2382577590 (error about 5e-08)\nionised 0.02576 in 3.1 s, on 1,024 nodes"
    assert missing(shown, printed) is None
    for right, wrong in ("577590", "577690"), ("5e-08", "5e-07"), ("2576", "2579"), ("1,024", "1,025"), ("ionised", ""):
        assert missing(shown, printed.replace(right, wrong))


@validation
@pytest.mark.parametrize("name", ["tutorial", "tutorial-argon", "tutorial-helium"])
def test_a_tutorial_prints_what_it_shows_without_a_warning_and_gives_its_picture(name, tmp_path):
    page = (DOCS / f"{name}.md").read_text("utf-8")
    for file, case in saved_files(page).items():
        (tmp_path / file).write_text(case)
    blocks = re.findall(r"```(sh|python|text)\n(.*?)```", page, re.DOTALL)
    assert len(blocks) >= 6
    for (language, code), (kind, shown) in zip(blocks[::2], blocks[1::2], strict=True):
        words = {"sh": ["bash", "-ec"], "python": [sys.executable, "-c"]}[language]
        process = execute([*words, code], tmp_path, limit=300, environment=ENVIRONMENT)
        assert (kind, process.returncode, process.stderr) == ("text", 0, ""), process.stdout
        assert missing(shown, process.stdout) is None, process.stdout
        assert all((tmp_path / path).exists() for path in re.findall(r"results/\S+", shown))

    (picture,) = re.findall(r"images/(.*?)\.png", page)
    assert PICTURES[picture][0] in saved_files(page)
    assert redraw(picture, tmp_path / "results", tmp_path).stat().st_size > 10_000


@validation
def test_the_notebook_prints_and_draws_what_it_has_stored(tmp_path):
    def outputs(path):
        return [output for cell in json.loads(path.read_text("utf-8"))["cells"] for output in cell.get("outputs", [])]

    notebook = DOCS / "tutorial-kohn-sham.ipynb"
    (copy := tmp_path / notebook.name).write_bytes(notebook.read_bytes())
    homes = {name: str(tmp_path) for name in ("JUPYTER_DATA_DIR", "IPYTHONDIR")}  # no kernel of the user's own
    for words in [ROOT / "jobs/manual.sh", "--install"], ["jupyter-execute", "--inplace", copy]:
        process = execute(words, tmp_path, limit=600, environment=ENVIRONMENT | homes)
        assert process.returncode == 0, process.stderr

    def printed(path):
        return "".join(line for output in outputs(path) for line in output.get("text", []))

    assert copy.read_bytes() != notebook.read_bytes()  # it has gained the times of its cells
    assert len(printed(copy).splitlines()) == len(printed(notebook).splitlines()) > 0
    assert missing(printed(notebook), printed(copy)) is None, printed(copy)
    for path in notebook, copy:
        assert sum("image/png" in output.get("data", {}) for output in outputs(path)) == 1
