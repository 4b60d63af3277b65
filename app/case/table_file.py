"""Tables of numbers, as editors, spreadsheets and Fortran programs write them."""

import re
import unicodedata
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from app.case.source import FENCE, decode, other_format
from app.case.table_cells import NUMBER, cells_of, numbers_of
from app.case.table_text import MOST_HEADER, without_text_columns
from meshes.tensors import Array
from solvers.errors import InputError

LARGEST_FILE, MOST_ROWS, MOST_LINES, LONGEST_LINE = 2**25, 100_000, 500_000, 2000
MISSING, SPREADSHEET_ERROR = (
    r"[-+]?(nan|inf(inity)?|n/?a|null|none|\*+|-+|\?)",
    r"#(DIV/0!|N/A|VALUE!|REF!|NAME\?|NUM!|NULL!)",
)
ROUGHLY = r"(?i)[\s\"]*(about|approx\.?|ca\.?|[~\u2248<>])\s*(?=[-+.\d])"  # before a number that is not exact


@dataclass(frozen=True, eq=False)
class NumberTable:
    key: str  # names it in messages
    rows: Array
    lines: list[int] = field(default_factory=list)  # in a file, the line of each row, from 1
    header: list[tuple[int, str]] = field(default_factory=list)  # the lines above the rows, with their numbers
    name: str = ""  # of the file
    text_columns: dict[int, str] = field(default_factory=dict)  # their titles, by their number in the file

    @classmethod
    def of_rows(cls, key: str, rows: list[list[float]]) -> "NumberTable":
        if len({len(row) for row in rows}) > 1:
            raise InputError(key, "should have rows of equal length")
        return cls(key, np.array(rows))

    def place(self, row: int) -> str:
        return f"line {self.lines[row]}" if self.lines else f"row {row + 1}"

    def column(self, number: int) -> int:
        """Returns the number in the file, from 1, of a column of `rows`."""
        return [k for k in range(1, number + len(self.text_columns) + 2) if k not in self.text_columns][number]


def read_lines(path: Path, key: str) -> list[str]:
    try:
        with path.open("rb") as file:
            data = file.read(LARGEST_FILE + 1)
    except (OSError, ValueError) as error:
        raise InputError(key, f"{path} cannot be read: {getattr(error, 'strerror', error)}") from None
    if len(data) > LARGEST_FILE:
        raise InputError(key, f"{path} is larger than {LARGEST_FILE >> 20} MiB")
    if kind := other_format(data):
        raise InputError(key, f"{path.name} is {kind}; save it as plain text, such as CSV")
    if max(data.count(b"\n"), data.count(b"\r")) > MOST_LINES:
        raise InputError(key, f"{path.name} has more than {MOST_LINES:,} lines")
    lines = decode(data).replace("\N{MINUS SIGN}", "-").split("\n")
    for number, line in enumerate(lines, start=1):
        if len(line) > LONGEST_LINE:
            raise InputError(key, f"line {number} of {path.name} is longer than {LONGEST_LINE} characters")
    return ["" if re.fullmatch(FENCE, line) else unicodedata.normalize("NFKC", line) for line in lines]


def read_table(path: Path, key: str, variable: str = "time", kinds: tuple[str, ...] = ("field",)) -> NumberTable:
    """Reads a table of numbers from a file. Lines of text above the first row are a title or a header.

    Columns of text are left out, if the header names those of the variable and of these kinds of value.
    """
    texts, text_columns = without_text_columns(read_lines(path, key), variable, kinds)
    rows: list[list[float]] = []
    lines: list[int] = []
    header: list[tuple[int, str]] = []
    for number, line in enumerate(texts, start=1):
        cells = cells_of(line)
        strange = [cell for cell in cells if not NUMBER.fullmatch(cell)]
        if spoilt := re.search(SPREADSHEET_ERROR, line):
            raise InputError(key, f"line {number} of {path.name}: {spoilt[0]!r} is not a number")
        if not rows and (len(cells) < 2 or _is_text(cells, strange)):
            header = [*header[-MOST_HEADER:], (number, line)] if line.strip() else header
        elif strange:
            raise InputError(key, f"line {number} of {path.name}{_fault_of(strange[0])}")
        elif cells:
            if rows and len(cells) != len(rows[0]):
                problem = f"has {len(cells)} columns, and line {lines[0]} has {len(rows[0])}"
                raise InputError(key, f"line {number} of {path.name} {problem}")
            if len(rows) == MOST_ROWS:
                raise InputError(key, f"{path.name} has more than {MOST_ROWS:,} rows")
            rows.append(numbers_of(cells))
            lines.append(number)
    if len(rows) < 2:
        raise InputError(key, f"{path.name} should have at least two rows of two or more numbers")
    named = any(
        len(cells_of(line.lstrip("#!% "))) >= len(rows[0]) and not re.search(r"\d", line) for _, line in header[-2:-1]
    )
    if header and _is_a_bad_row(header[-1][1], len(rows[0]), named):
        raise InputError(
            key, f"line {header[-1][0]} of {path.name} is no whole row of numbers; mend it, or put # before it"
        )
    return NumberTable(key, np.array(rows), lines, header, path.name, text_columns)


def _fault_of(cell: str) -> str:
    """Returns the end of a message about a cell that is not a number."""
    if not cell:
        return " has an empty cell"
    if re.fullmatch(r"[-+]?\d{1,3}([,.' ]\d{3})+([,.]\d+)?", cell):
        return " has a number with its digits in groups; save the table without thousands separators"
    return f": {cell[:30]!r} is not a number"


def _is_text(cells: list[str], strange: list[str]) -> bool:
    """Tells whether a line is a title or a header. A first row with one bad value is a fault, and no title."""
    return bool(strange) and (not NUMBER.fullmatch(cells[0]) or 2 * len(strange) > len(cells))


def _is_a_bad_row(line: str, columns: int, after_header: bool) -> bool:
    """Tells whether the line just above the first whole row is a damaged row, and no header."""
    cells = cells_of(line)
    if (rough := re.match(ROUGHLY, line)) and (rest := cells_of(line[rough.end() :])):
        return len(rest) == columns and all(map(NUMBER.fullmatch, rest))
    known = [cell for cell in cells if not re.fullmatch(MISSING, cell, re.IGNORECASE)]
    if 0 < len(known) < len(cells) and all(map(NUMBER.fullmatch, known)):
        return True
    if len(cells) < columns:
        return bool(cells) and all(map(NUMBER.fullmatch, cells)) and bool(re.match(r" *[,;\t]|.*[,;\t] *$", line))
    return bool(NUMBER.fullmatch(cells[-1])) and (after_header or bool(re.fullmatch(MISSING, cells[0], re.IGNORECASE)))
