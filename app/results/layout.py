"""File names and format versions. A change that an older reader would misread raises the version."""

SUMMARY = "summary.json"
OBSERVABLES = "observables.csv"
ARRAYS = "result.h5"
STATES = "result-states"  # the folder of the ranks' own files, if the states are large
STATE_FILES = "state_files"  # the dataset with the rank and the size of each
CASE = "case.toml"
SPECTRA = {
    name: f"{name}.csv"
    for name in ("harmonics", "absorption", "photoelectrons", "populations", "ion_states", "double_ionisation")
}
FILES = (
    ARRAYS,
    OBSERVABLES,
    *SPECTRA.values(),
    CASE,
    SUMMARY,
)  # in the order of writing; the summary marks a whole result

RESULT_FORMAT = 1
DIRECTIONS = "xyz"
TIME, FIELD = "hbar/hartree", "hartree/(e bohr)"
CHECKPOINTS, CHECKPOINT_FORMAT = "checkpoints", 3
LOCK = ".lock"
STUDY, STUDY_TABLE, STUDY_FIGURE, STUDY_FORMAT = "convergence.json", "convergence.csv", "convergence.png", 1


def state_file(rank: int) -> str:
    """Returns the path, within a result folder, of the file with one rank's part of large states."""
    return f"{STATES}/rank-{rank}.h5"
