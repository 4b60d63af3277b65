"""Where a case's text comes from: a user's file, or the bundled ones."""

import codecs
import re
from pathlib import Path

from solvers.errors import InputError, suggestion

BUNDLED = Path(__file__).parents[1] / "cases"
LARGEST_FILE = 2**24  # bytes; a stored case holds the rows of its pulse tables
FENCE = r"\s*(```|~~~)[\w-]*\s*"  # the lines around a block of code, which come along when it is pasted
NOT_TEXT = {  # by their first bytes
    b"PK\x03\x04": "a workbook, a document or a zip archive",
    b"\xd0\xcf\x11\xe0": "a workbook or a document",
    b"{\\rtf": "rich text",
    b"\x93NUMPY": "a NumPy array",
    b"\x89HDF": "an HDF5 file",
    b"MATLAB 5.0 MAT-file": "a MATLAB file",
    b"\x1f\x8b": "compressed",
}


def bundled_cases() -> dict[str, str]:
    """Returns the name of each bundled case with its description, which is the file's first comment."""
    paths = sorted(BUNDLED.glob("*.toml"), key=lambda path: path.stem)
    return {path.stem: path.read_text("utf-8").splitlines()[0].removeprefix("# ") for path in paths}


def bundled_text(name: str, problem: str = "no such bundled case") -> str:
    names = list(bundled_cases())
    if name not in names:
        raise InputError(name, f"{problem}; {suggestion(name, names)}")
    return (BUNDLED / f"{name}.toml").read_text("utf-8")


def case_text(case: str) -> tuple[str, str]:
    """Returns the name and the text of a file, or else of a bundled case."""
    path = Path(case)
    try:
        if not path.exists() or (path.is_dir() and case in bundled_cases()):
            return case, bundled_text(case, "no such file or bundled case")
        with path.open("rb") as file:
            data = file.read(LARGEST_FILE + 1)
    except OSError as error:
        raise InputError(case, f"cannot be read: {error.strerror}") from None
    if len(data) > LARGEST_FILE:
        raise InputError(case, "is larger than 16 MiB, so it is not a case file")
    if kind := other_format(data):
        raise InputError(case, f"is {kind}; a case file is plain text, in TOML")
    return path.stem, decode(data)


def other_format(data: bytes) -> str | None:
    """Returns what a file is, if it has a well-known format that is not plain text."""
    return next((kind for start, kind in NOT_TEXT.items() if data.startswith(start)), None)


def decode(data: bytes) -> str:
    """Returns the text of a file in any encoding that editors use.

    Of a legacy code page only a unit such as Å matters, and it tells which one it is.
    """
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif 0 in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    else:
        encoding = "utf-8-sig"
        try:
            data.decode(encoding)
        except UnicodeDecodeError:
            encoding = "cp850" if b"\x8f" in data else "mac-roman" if b"\x81" in data else "cp1252"
            data = data.removeprefix(codecs.BOM_UTF8)
    text = data.decode(encoding, errors="replace").replace("\N{NO-BREAK SPACE}", " ").rstrip("\x1a\0")
    return re.sub(r"\r+\n?", "\n", text)
