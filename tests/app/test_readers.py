"""Case files, tables and geometries as people write them."""

import tracemalloc
import unicodedata
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.case.loading import dump_case, load_case, parse_case
from app.case.table_file import read_table
from app.case.table_header import header_units
from solvers.errors import InputError

BOHR = 0.529177210  # angstrom
ENCODINGS = st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252", "cp850", "mac-roman"])
STYLES = st.sampled_from(
    [(" ", "."), ("\t", "."), (",", "."), (", ", "."), (";", ","), ("\t", ","), ("  ", ","), (";", ".")]
)
NUMBERS = st.integers(-(10**6), 10**6).map(lambda n: n / 1024)
PLAIN = """accuracy = 1e-3
[system]
electrons = 2
spin = "singlet"
nuclei = [{ charge = 1, position = [-0.5] }, { charge = 1.5, position = ["0.74 angstrom"] }]
attraction = { kind = "soft", softening = 0.5 }
[ground_state]
check = true
[[pulse]]
intensity = "2e14 W/cm2"
wavelength = "800 nm"
cycles = 2.5
"""


@st.composite
def saved(draw, rows, title):
    """The bytes of a file with these rows of words and numbers."""
    (separator, point), form = draw(STYLES), draw(st.sampled_from(["{:.10f}", "{:.15E}"]))
    exponent, lines = draw(st.sampled_from("EeDd")), list(title)
    for row in rows:
        cells = [x if isinstance(x, str) else form.format(x).replace(".", point).replace("E", exponent) for x in row]
        lines += [
            separator.join(cells) + draw(st.sampled_from(["", " ", " # Å", " ! 1, 2"])),
            *draw(st.sampled_from([[], [""], ["# a note"]])),
        ]
    return draw(st.sampled_from(["\n", "\r\n", "\r"])).join(lines).encode(draw(ENCODINGS))


@given(
    st.data(),
    st.lists(st.tuples(NUMBERS, NUMBERS), min_size=2, max_size=5),
    st.sampled_from([[], ["x, V"], ["Run 12 of 2026", "", "x (Å)\tV (eV)"]]),
)
def test_a_table_is_read_however_it_was_saved(tmp_path_factory, data, rows, title):
    (path := tmp_path_factory.getbasetemp() / "table.txt").write_bytes(data.draw(saved(rows, title)))
    table = read_table(path, "key")
    assert table.rows.tolist() == list(map(list, rows))
    assert header_units(table.header, ["length", "energy"]) == ["Å", "eV"] * (len(title) > 1)


@pytest.mark.parametrize(
    "header",
    [
        "t (fs) E (V/nm)\n# measured on Monday (by hand)", "t [fs], E(t) [V/nm]", "t/fs E/(V/nm)",
        "time_fs field_V/nm", "t E\nfs V/nm",
        "# time in fs, field in V/nm", "a 10 as pulse\nt \uff08fs\uff09; E \uff08V/nm\uff09",
    ],
)  # fmt: skip
def test_units_in_a_header(header):
    assert header_units(list(enumerate(unicodedata.normalize("NFKC", header).split("\n"))), ["time", "field"]) == [
        "fs",
        "V/nm",
    ]


@pytest.mark.parametrize(
    "header", ["t E", "# a 10 fs pulse of 5 V/nm, as measured", "t (a.u.), E(t) (au)", "Run (3) of (7)"]
)
def test_a_header_that_changes_no_unit(header):
    assert set(header_units([(1, header)], ["time", "field"])) <= {"au", "a.u."}


@pytest.mark.parametrize(
    ("start", "line"),
    [
        ("t (fs), E", 1),
        ("# time in fs", 1),
        ("NaN,0", 1),
        ("t,E\nn/a,0", 2),
        ("t,E\nabout 0,0", 2),
        ("about 0,0.5", 1),
        ("~0 0", 1),
        (",0", 1),
        ("#DIV/0!,0", 1),
        ("0.5\t1,000", 1),
        ("t,Ex,Ey\n0,nan,nan", 2),
    ],
)
def test_a_doubtful_start_of_a_table_names_its_line(tmp_path, start, line):
    (tmp_path / "e").write_text(f"{start}\n1,2\n2,0\n")
    with pytest.raises(InputError, match=f"line {line} "):
        parse_case("system = {electrons = 1, trap = 1}\npulse.file = 'e'", source=str(tmp_path / "case.toml"))


@given(
    st.data(),
    st.lists(
        st.tuples(st.sampled_from(["H", "he", "LI", "Be1", "5"]), NUMBERS, NUMBERS, NUMBERS),
        min_size=1,
        max_size=4,
        unique_by=lambda atom: atom[1:],
    ),
    st.sampled_from([None, [], [""], ["H2 at 0.74 Å"], ["0 1"], ["a molecule", "symbol x y z"]]),
)
def test_a_geometry_is_read_however_it_was_saved(tmp_path_factory, data, atoms, title):
    (path := tmp_path_factory.getbasetemp() / "atoms.xyz").write_bytes(
        data.draw(saved(atoms, [] if title is None else [str(len(atoms)), *title]))
    )
    system = parse_case(
        'system = {electrons = 1, geometry = "atoms.xyz"}', source=str(path.with_name("case.toml"))
    ).system
    assert [nucleus.charge for nucleus in system.nuclei] == [
        1 + ["H", "he", "LI", "Be1", "5"].index(atom[0]) for atom in atoms
    ]
    np.testing.assert_allclose(
        [nucleus.position for nucleus in system.nuclei], np.array([atom[1:] for atom in atoms]) / BOHR, rtol=1e-8
    )


@given(
    st.sampled_from(["potential = {file = 'x'}", "geometry = 'x'"]),
    st.lists(st.sampled_from([*'0123,.;eD-#\t\n "', "H ", "\n1 2\n", "nan", "1e999", "\nH 0 0 0"]), max_size=20),
)
def test_any_file_gives_a_case_or_an_input_error(tmp_path_factory, key, words):
    (path := tmp_path_factory.getbasetemp() / "x").write_text("".join(words))
    try:
        case = parse_case(f"[system]\nelectrons = 1\n{key}", source=str(path))
    except InputError as error:
        assert error.key.startswith("system.")
    else:
        assert parse_case(dump_case(case)) == case


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("1e-3", "1.0D-3"), ("1e-3", '"1.0d-3"'), ("1e-3", "0,001"), ("1e-3", ".001;"), ("2.5", "2,5 # cycles"),
        ('"singlet"', "Singlet"), ('"singlet"', "\u201csinglet\u201d"), ("electrons = 2", "electrons\t=\t2.0"),
        ("[-0.5]", "-0.5"), ("[-0.5]", "[-5.0D-1]"), ("[-0.5]", "[\u22120.5]"), ("charge = 1.5,", "charge = 1,5,"),
        ("0.74 angstrom", "0.74 Å"), ("0.74 angstrom", "0,74Å"), ("softening = 0.5", "softening = 0,5"),
        ('"800 nm"', "800nm"), ("2e14 W/cm2", "2 x 10^14 W/cm^2"), ("2e14", "2.0D14"), ("true", "True ! by SLEPc"),
        ("accuracy", "My helium hydride, run 3\n\n! from a Fortran user\naccuracy"),
        ("cycles = 2.5", "cycles = 2.5\n```"), ("accuracy", "```toml\naccuracy"),
    ],
)  # fmt: skip
def test_ordinary_spellings(tmp_path, old, new):
    for encoding in ["utf-16", *["cp1252"] * ("\u2212" not in new)]:
        (tmp_path / "case.toml").write_bytes(PLAIN.replace(old, new).encode(encoding))
        assert load_case(str(tmp_path / "case.toml"))[1] == parse_case(PLAIN)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("2.5", "2,500", "line 12, 2,500 may mean 2.500 or 2500"),
        ("cycles =", "cycles", "line 12"),
        ("2.5", "2.5 3", "cycles"),
        ('"singlet"', "singlett", "did you mean singlet"),
    ],
)
def test_a_doubtful_case_file_names_the_cause(old, new, words):
    with pytest.raises(InputError, match=words):
        parse_case(PLAIN.replace(old, new))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("3\n\nH 0 0 0\nH 0 0 1", "line 1 of m.xyz announces 3 atoms"),
        ("1\n\nH 0 0 0\n1\n\nH 0 0 1", "line 4 of m.xyz starts a second"),
        ("1\nin Bohr\nH 0 0 1", "line 2 of m.xyz names another unit"),
        ("1\nin atomic units\nH 0 0 1", "line 2 of m.xyz names another unit"),
        ("1\n\nHee 0 0 1", "line 3 of m.xyz: 'Hee' is no element; did you mean He"),
        ("H 0 0 0\nH 0 0 nan", "line 2 of m.xyz should have"),
        ("H 0 0\nH 0 0 1", "line 1 of m.xyz should have"),
        ("H,0,0,0,0,0,0\nH,0,0,0,0,0,74", "line 1 of m.xyz has more"),
        ("H 0 1 0\nH 0 0 1", "differ in y and z"),
    ],
)
def test_a_doubtful_geometry_names_the_line(tmp_path, text, words):
    (tmp_path / "m.xyz").write_text(text)
    with pytest.raises(InputError, match=words):
        parse_case("[system]\nelectrons = 2\ndimension = 1\ngeometry = 'm.xyz'", source=str(tmp_path / "case.toml"))


@pytest.mark.parametrize(
    "start",
    [
        *[f"element,x,y,z\n{row}" for row in ("H,NaN,0,0", "H,n/a,0,0", "H,,0,0", "H,,,0.3", "H,inf,inf,inf")],
        *[f"my molecule\n{row}" for row in ("H nan 0 0", "H ~0.1 0 0", "H O.5 0 0", "1 nan 0 0", "1;;0;0")],
        *[f"x,y,z,element\n{row}" for row in (",0,0,H", "#DIV/0!,0,0,H")],
    ],
)
def test_a_damaged_first_atom_is_not_taken_for_a_title(tmp_path, start):
    (tmp_path / "m.csv").write_text(f"{start}\n{'0,0,1,H' if start.startswith('x') else 'H,0,0,1'}\n")
    with pytest.raises(InputError, match=r"line 2 of m\.csv should have an element and three"):
        parse_case("system = {electrons = 1, geometry = 'm.csv'}", source=str(tmp_path / "case.toml"))


@pytest.mark.parametrize("title", ["H2", "H2,,,", "H2 - 0.74 angstrom", "H2 R = 0.74 E = -1.17", "0 1", "Run 3 of 7"])
def test_a_title_is_not_taken_for_a_damaged_atom(tmp_path, title):
    (tmp_path / "m.xyz").write_text(f"{title}\nH 0 0 0\nHe 0 0 1\n")
    case = parse_case("system = {electrons = 1, geometry = 'm.xyz'}", source=str(tmp_path / "case.toml"))
    assert [nucleus.charge for nucleus in case.system.nuclei] == [1, 2]


def test_files_may_keep_the_fences_of_a_pasted_block(tmp_path):
    (tmp_path / "v").write_text("```csv\nx,V\n0,1\n2,3\n```\n")
    (tmp_path / "m").write_text("```\n1\n\nHe 0 0 0\n```")
    text = "system = {electrons = 1, geometry = 'm', potential = {file = 'v'}}"
    system = parse_case(text, source=str(tmp_path / "case.toml")).system
    assert (system.potential_table.data, system.nuclei[0].charge) == ([[0, 1], [2, 3]], 2)


@pytest.mark.parametrize(
    ("row", "words"),
    [('1,"1,500.5"', "thousands"), ("1;1.500,5", "thousands"), ("1;1 500,5", "thousands"), ("1,,2", "an empty cell")],
)
def test_a_cell_that_is_no_number_says_why(tmp_path, row, words):
    (tmp_path / "v").write_text(f"0,0\n{row}\n")
    with pytest.raises(InputError, match=f"line 2 of v .*{words}"):
        read_table(tmp_path / "v", "key")


def test_a_file_that_is_not_plain_text_is_refused_as_what_it_is(tmp_path):
    np.save(tmp_path / "v.npy", np.eye(2))
    with zipfile.ZipFile(tmp_path / "v.xlsx", "w") as workbook:
        workbook.writestr("xl/workbook.xml", "\n0 1\n1 2\n")
    for name, kind in {"v.npy": "a NumPy array", "v.xlsx": "a workbook"}.items():
        with pytest.raises(InputError, match=f"{name} is {kind}.*save it as plain text"):
            read_table(tmp_path / name, "key")
    (tmp_path / "case.toml").write_text(r"{\rtf1\ansi " + PLAIN + "}")
    with pytest.raises(InputError, match="is rich text"):
        load_case(str(tmp_path / "case.toml"))


def test_a_molecule_along_z_serves_on_a_line(run, tmp_path):
    (tmp_path / "h2.xyz").write_text(f"2\nhydrogen\nh 1 0 {-0.8 * BOHR}\nH 1 0 {0.8 * BOHR}\n")
    result = run({"system": {"electrons": 2, "dimension": 1, "geometry": "h2.xyz"}})
    assert result.summary["energy"] == pytest.approx(-1.982464765, abs=1e-6)


@pytest.mark.parametrize(("count", "digits"), [(201, 12), (4001, 6)])
def test_a_tabulated_potential_gives_the_energy_of_its_formula(run, tmp_path, count, digits):
    x = np.linspace(-20, 20, count)
    rows = np.column_stack([BOHR * x, -27.211386246 * 2 / np.hypot(x, 1)])
    np.savetxt(tmp_path / "v.dat", rows, f"%.{digits}g", header="x (angstrom), V (eV)")
    result = run({"system": {"electrons": 2, "potential": {"file": "v.dat"}}})
    assert result.summary["energy"] == pytest.approx(-2.2382578241, abs=2e-5 if count < 1000 else 2e-6)
    assert result.summary["size"]["unknowns"] < 10**5
    (tmp_path / "v.dat").unlink()
    assert run(result.folder / "case.toml").summary["energy"] == pytest.approx(result.summary["energy"], abs=1e-10)


def test_a_table_is_radial_in_a_plane_and_may_be_linear(run):
    radial = {"data": [[r, r**2 / 2] for r in np.linspace(0, 8, 17).tolist()]}
    assert run({"system": {"electrons": 1, "dimension": 2, "potential": radial}, "accuracy": 1e-4}).summary[
        "energy"
    ] == pytest.approx(1, abs=1e-4)
    wedge = {"data": [[-12, 12], [0, 0], [12, 12]], "interpolation": "linear"}
    assert run({"system": {"electrons": 1, "potential": wedge}}).summary["energy"] == pytest.approx(
        1.0187929716 / 2 ** (1 / 3), abs=1e-6
    )
    short = {"data": [[-1, 0.5], [0, 0], [1, 0.5]]}
    assert "beyond the ends" in " ".join(run({"system": {"electrons": 1, "potential": short}}).summary["warnings"])


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("case.toml", "a" + ".a" * 10**6 + " = 1"),
        ("case.toml", "a = " + "[" * 10**6),
        ("case.toml", "a = [" + "1," * 4 * 10**6 + "]"),
        ("case.toml", "a = " + "9" * 10**6),
        ("case.toml", " " * 2**24 + "a"),
        ("v.dat", "\n" * 10**7),
        ("v.dat", "1 " * 10**6),
    ],
    ids=range(7),
)
def test_input_beyond_the_limits_is_refused_in_little_memory(tmp_path, name, text):
    (tmp_path / "case.toml").write_text("[system]\nelectrons = 1\npotential.file = 'v.dat'")
    (tmp_path / name).write_text(text)
    tracemalloc.start()
    with pytest.raises(InputError):
        load_case(str(tmp_path / "case.toml"))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**26


def test_angles_as_parts_of_pi_and_clock_times():
    case = parse_case(PLAIN + "phase = -pi/2\n[checkpoint]\nwall_time = 12:00:00\ninterval = 10 min")
    assert (case.pulse[0].phase, case.checkpoint.wall_time, case.checkpoint.interval) == (-np.pi / 2, 43200, 600)
