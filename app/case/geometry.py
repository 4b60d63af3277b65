"""Nuclei from an XYZ file: a count, a title, and then a symbol and three coordinates per line, in angstrom."""

import re
from itertools import takewhile
from pathlib import Path

import numpy as np

from app.case.geometry_columns import Atom, coordinate_columns, element_column
from app.case.schema import NucleusTable, SystemTable
from app.case.table_cells import NUMBER, cells_of, numbers_of
from app.case.table_file import MISSING, SPREADSHEET_ERROR, read_lines
from app.case.table_text import MOST_HEADER
from app.units import unit_size
from solvers.errors import InputError, suggestion

KEY, MOST_ATOMS, FARTHEST = "system.geometry", 1000, 10_000
OTHER_UNITS = r"(?<![^\W_])(?-i:(?!Au\b|Pm\b))(bohrs?|a\.u|au|a_?0|atomic units?|nm|pm|(nano|pico)met(er|re)s?)\b"
PERIODS = """H He
Li Be B C N O F Ne
Na Mg Al Si P S Cl Ar
K Ca Sc Ti V Cr Mn Fe Co Ni Cu Zn Ga Ge As Se Br Kr
Rb Sr Y Zr Nb Mo Tc Ru Rh Pd Ag Cd In Sn Sb Te I Xe
Cs Ba La Ce Pr Nd Pm Sm Eu Gd Tb Dy Ho Er Tm Yb Lu Hf Ta W Re Os Ir Pt Au Hg Tl Pb Bi Po At Rn
Fr Ra Ac Th Pa U Np Pu Am Cm Bk Cf Es Fm Md No Lr Rf Db Sg Bh Hs Mt Ds Rg Cn Nh Fl Mc Lv Ts Og"""
CHARGES = {symbol: number for number, symbol in enumerate(PERIODS.split(), start=1)} | {"D": 1, "T": 1}


def complete_geometry(system: SystemTable) -> None:
    """Reads the geometry file into `nuclei`, so that the stored case needs no other file."""
    if not system.geometry:
        if system.geometry_unit:
            raise InputError("system.geometry_unit", f"needs {KEY}")
        system.geometry = None
        return
    if system.nuclei:
        raise InputError(KEY, "says the same as system.nuclei; give one of them")
    try:
        size = unit_size(system.geometry_unit or "angstrom", "length")
    except ValueError as error:
        raise InputError("system.geometry_unit", str(error)) from None
    path, unit_given = Path(system.geometry), bool(system.geometry_unit)
    atoms, header, element = _atoms(path, unit_given)
    try:
        columns = coordinate_columns(atoms, header, unit_given)
    except ValueError as error:
        raise InputError(KEY, f"in {path.name}, {error}") from None
    coordinates = np.array([[atom.numbers[k] for k in columns] for atom in atoms])
    if (far := ~(np.abs(coordinates) < FARTHEST).all(1)).any():
        place = f"line {atoms[far.argmax()].line} of {path.name}"
        raise InputError(KEY, f"{place} is beyond the limit of {FARTHEST:,} for a coordinate")
    if "dimension" not in system.model_fields_set:
        system.dimension = 3
    positions = size * coordinates
    spanned = np.flatnonzero(np.ptp(positions, axis=0) > 0).tolist()
    if len(spanned) > system.dimension:
        names = " and ".join("xyz"[k] for k in spanned)
        raise InputError(
            KEY,
            f"its atoms differ in {names}, but system.dimension is {system.dimension}",
        )
    kept = sorted([*spanned, *[k for k in range(3) if k not in spanned]][: system.dimension])
    system.nuclei = [
        NucleusTable(charge=atom.charge, position=place[kept].tolist())
        for atom, place in zip(atoms, positions, strict=True)
    ]
    unit = f"{system.geometry_unit} (by geometry_unit)" if unit_given else "angstrom"
    taken = _description(atoms, element, columns, kept, unit)
    system.remarks.notes.append(f"{KEY}: {len(atoms):,} atom{'s' * (len(atoms) > 1)} of {path.name}; {taken}")
    system.geometry = system.geometry_unit = None


def _description(atoms: list[Atom], element: int, columns: list[int], kept: list[int], unit: str) -> str:
    """Returns the words that tell which columns were taken. `kept` has the axes that the system has."""
    in_file = [k for k in range(1, max(len(atom.numbers) for atom in atoms) + 2) if k != element + 1]

    def listed(places: list[int]) -> str:
        return f"column{'s' * (len(places) > 1)} {', '.join(str(in_file[k]) for k in places)}"

    axes, others = ", ".join("xyz"[k] for k in kept), [k for k in range(len(in_file)) if k not in columns]
    text = f"elements from column {element + 1}; {axes} from {listed([columns[k] for k in kept])} in {unit}"
    if others == [0] and all(atom.numbers[0] == atom.charge for atom in atoms):
        return f"{text}; {listed(others)} holds the nuclear charges"
    return f"{text}; not used: {listed(others)}" if others else text


def _atoms(path: Path, unit_given: bool) -> tuple[list[Atom], list[tuple[int, str]], int]:
    """Returns the atoms in an XYZ file, the numbered lines above them, and the column of the elements, from 0.

    The count and the title may be missing.
    """
    atoms: list[Atom] = []
    header: list[tuple[int, str]] = []
    count: tuple[int, int] | None = None  # and its line
    element = 0
    for number, line in enumerate(read_lines(path, KEY), start=1):
        cells, place = cells_of(line), f"line {number} of {path.name}"
        cells = [*cells[element : element + 1], *cells[:element], *cells[element + 1 :]]
        is_count = len(cells) == 1 and cells[0].isdecimal() and len(cells[0]) < 10
        is_atom = len(cells) >= 4 and all(map(NUMBER.fullmatch, cells[1:4]))
        titles = count and number == count[1] + 1 and not (is_atom and _charge(cells[0]))
        if not atoms and not is_atom:
            header, element = [*header[-MOST_HEADER:], (number, line)], element or element_column(line)
            if not unit_given and (unit := re.search(OTHER_UNITS, line, re.IGNORECASE)):
                raise InputError(KEY, f"{place} names another unit than angstrom, {unit[0]}; give system.geometry_unit")
        if line.strip().upper() == "$END" and any(text.strip().upper() == "C1" for _, text in header):
            break  # of GAMESS's $DATA, which lists every atom if it has no symmetry
        if re.match(SPREADSHEET_ERROR, line):  # which would pass for a comment
            raise InputError(KEY, f"{place} should have an element and three finite numbers")
        if titles or not cells:
            continue
        if is_count and atoms:
            raise InputError(KEY, f"{place} starts a second geometry; keep one")
        if is_count and not count:
            count = int(cells[0]), number
        elif is_atom:
            if not (charge := _charge(cells[0])):
                hint = suggestion(cells[0][:20].title(), CHARGES, "use a symbol such as", 3)
                raise InputError(
                    KEY,
                    f"{place}: {cells[0][:20]!r} is no element; {hint}",
                )
            if len(cells) > 4 and re.fullmatch(r"[^.\s;]+", line.strip()):
                raise InputError(
                    KEY, f"{place} has more than three numbers, so its commas may be decimal ones; use semicolons"
                )
            atoms.append(Atom(number, cells[0], charge, numbers_of(list(takewhile(NUMBER.fullmatch, cells[1:])))))
            if len(atoms) > MOST_ATOMS:
                raise InputError(KEY, f"{place} is beyond the limit of {MOST_ATOMS} atoms")
        elif atoms or _is_a_bad_atom(line, cells):
            raise InputError(KEY, f"{place} should have an element and three finite numbers")
    if not atoms:
        raise InputError(KEY, f"{path.name} has no line with an element and three numbers")
    if count and count[0] != len(atoms):
        raise InputError(KEY, f"line {count[1]} of {path.name} announces {count[0]} atoms, but there are {len(atoms)}")
    return atoms, header, element


def _is_a_bad_atom(line: str, cells: list[str]) -> bool:
    """Tells whether a line above the first whole atom is a damaged one, and no title."""
    words = re.findall(r"[^\s,;]+", re.split("[#!%]", line)[0])
    ends_in_numbers = len(words) > 3 and all(map(NUMBER.fullmatch, words[-3:])) and "=" not in line
    goes_on = (len(cells) > 1 and NUMBER.fullmatch(cells[1])) or re.search(SPREADSHEET_ERROR, line)
    return ends_in_numbers or bool(_charge(cells[0]) and goes_on) or _lacks_a_coordinate(cells)


def _lacks_a_coordinate(cells: list[str]) -> bool:
    """Tells whether these cells would be an atom, but for coordinates that are blank or NaN, or for one stray word."""
    filled = [cell for cell in cells if cell]
    numbers = sum(bool(NUMBER.fullmatch(cell)) for cell in filled)
    missing = sum(bool(re.fullmatch(MISSING, cell, re.IGNORECASE)) for cell in filled)
    has_symbol = any(_charge(cell) and not NUMBER.fullmatch(cell) for cell in filled)
    stray = len(filled) - numbers - missing - has_symbol
    if not has_symbol:  # an atomic number may stand for it
        return len(cells) >= 4 and numbers > 0 and not stray and bool(_charge(cells[0]))
    return (len(cells) >= 3 and not stray) or (numbers >= 2 and stray == 1 and "=" not in "".join(cells))


def _charge(word: str) -> int:
    """Returns the charge for an atomic number or a symbol, which may carry a label as in H2, or else zero."""
    if re.fullmatch(r"\d{1,3}(\.0*)?", word):
        return int(float(word)) if float(word) in CHARGES.values() else 0
    return CHARGES.get(word.rstrip("0123456789").title(), 0)
