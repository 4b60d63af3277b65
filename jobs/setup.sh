#!/usr/bin/env bash
# Builds the Python environment in the folder $1, unless it is up to date. jobs/env.sh calls this.
set -euo pipefail

root=$(CDPATH='' cd -- "$(dirname -- "${BASH_SOURCE[0]}")/.." && pwd -P)
environment=${1:?usage: jobs/setup.sh FOLDER}
wanted=${SCHWARZWAVE_PETSC:-auto}
python=$environment/bin/python
marker=$environment/schwarzwave-origin  # where PETSc came from; empty until it works
stamp=$environment/schwarzwave-ready    # written last, so an interrupted attempt is taken up again
conda_prefix=$environment/conda
debian_packages=(python3-{petsc,slepc}4py-{complex,real} openmpi-bin python3-venv)

say() { printf 'schwarzwave set-up: %s\n' "$*"; }
fail() { say "$*"; exit 1; }
origin() { cat "$marker" 2>/dev/null || true; }
fingerprint() { printf '%s\n' "$environment"; cat "$root/setup.cfg"; }
origin_fits() { [ -x "$python" ] && [ -n "$(origin)" ] && { [ "$wanted" = auto ] || [ "$wanted" = "$(origin)" ]; }; }
up_to_date() { origin_fits && [ -f "$stamp" ] && [ "$(fingerprint)" = "$(cat "$stamp")" ]; }
pip_install() { "$python" -m pip install --quiet --disable-pip-version-check "$@"; }
site_packages() { "$python" -c 'import sysconfig; print(sysconfig.get_path("purelib"))'; }

# Imports outside any launcher's variables, which would make MPI wait for the other ranks.
has_petsc() {
    (
        unset "${!PMI_@}" "${!PMIX_@}" "${!SLURM_@}" "${!OMPI_COMM_@}" "${!OMPI_MCA_ess@}" "${!OMPI_MCA_orte_@}"
        "$1" -c "${2:-pass}
import sys
from petsc4py import PETSc
from slepc4py import SLEPc
sys.exit(sys.version_info < (3, 10) or PETSc.Sys.getVersion() < (3, 18))"
    )
}

new_environment() {
    rm -rf -- "${environment:?}"/{bin,link-test,include,lib,lib64,share,etc,pyvenv.cfg} "$stamp"
    : >"$marker"
    : >"$environment/constraints.txt"
    "$1" -m venv "$environment"
}

# Makes an environment that borrows the PETSc, MPI and NumPy of the interpreter $1.
borrow_from() {
    new_environment "$1" || return 1
    # That interpreter may itself be a virtual environment, so name its folders one by one.
    "$1" - >"$(site_packages)/petsc.pth" <<'PYTHON'
import glob, os, sys
standard = os.path.dirname(os.__file__)
print(*[path for path in sys.path if path not in ("", standard, standard + "/lib-dynload")], sep="\n")
# An MPI from PyPI or conda lies in that environment, where ours would not look.
if own := sorted(glob.glob(glob.escape(sys.prefix) + "/lib/libmpi.so.*")):
    print(f"import os; os.environ.setdefault('MPI4PY_LIBMPI', {own[0]!r})")
PYTHON
    if [ -x "${1%/*}/mpiexec" ]; then
        printf '#!/usr/bin/env bash\nexec %q "$@"\n' "${1%/*}/mpiexec" >"$environment/bin/mpiexec"
        chmod +x "$environment/bin/mpiexec"
    fi
    "$1" -c 'import numpy; print("numpy==" + numpy.__version__)' >"$environment/constraints.txt"
    if ! "$python" -c 'import mpi4py' 2>/dev/null && command -v mpicc >/dev/null; then
        pip_install --no-binary mpi4py mpi4py || pip_install mpi4py  # best built on this machine's MPI
    fi
}

use_present() {
    local candidate
    for candidate in ${SCHWARZWAVE_PYTHON:+"$SCHWARZWAVE_PYTHON"} python3 python; do
        candidate=$(command -v "$candidate") || continue
        [ "$(dirname -- "$candidate")" != "$environment/bin" ] || continue
        has_petsc "$candidate" >/dev/null 2>&1 || continue
        say "using the petsc4py and slepc4py of $candidate"
        borrow_from "$candidate"
        return
    done
    return 1
}

# In a user's shell these are often functions, which a script does not inherit; the variables then name the programs.
conda_program() {
    local name
    for name in micromamba mamba ${MAMBA_EXE:+"$MAMBA_EXE"} conda ${CONDA_EXE:+"$CONDA_EXE"}; do
        if type -P "$name"; then return; fi
    done
    return 1
}

use_conda() {
    local program scalar=${SCHWARZWAVE_SCALAR:-real}
    if ! program=$(conda_program); then
        say "found none of micromamba, mamba and conda, which install PETSc without root"
        return 1
    fi
    say "installing PETSc and SLEPc from conda-forge ($scalar scalars), with $program"
    : >"$marker"
    rm -rf -- "$conda_prefix" "$stamp"
    # The newest Python often lacks the wheels that pip adds afterwards.
    "$program" create --yes --quiet --prefix "$conda_prefix" --override-channels --channel conda-forge \
        'python>=3.10,<3.14' "petsc[version='>=3.18',build='${scalar}_*']" petsc4py slepc4py mpi4py h5py \
        </dev/null >/dev/null || return 1
    (
        unset PYTHONPATH PETSC_DIR PETSC_ARCH SLEPC_DIR  # they would lead to the packages of another Python
        export PYTHONNOUSERSITE=1
        has_petsc "$conda_prefix/bin/python" && borrow_from "$conda_prefix/bin/python"
    )
}

is_installed() { [ "$(dpkg-query -W -f '${db:Status-Status}' "$1" 2>/dev/null)" = installed ]; }

debian_needs_a_password() {
    local package
    [ "$(id -u)" != 0 ] || return 1
    for package in "${debian_packages[@]}"; do
        if ! is_installed "$package"; then
            ! sudo -n true 2>/dev/null
            return
        fi
    done
    return 1
}

apt_install() {
    local package missing=() as_root=()
    for package; do
        is_installed "$package" || missing+=("$package")
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    if [ "$(id -u)" != 0 ]; then
        command -v sudo >/dev/null || return 1
        as_root=(sudo)
    fi
    say "installing ${missing[*]}"
    "${as_root[@]}" apt-get update -qq || true  # one stale source should not stop the others
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
}

use_debian() {
    command -v apt-get >/dev/null || return 1
    apt_install "${debian_packages[@]}" || return 1
    say "using Debian's PETSc and SLEPc (complex scalars; SCHWARZWAVE_SCALAR=real selects the real ones)"
    new_environment /usr/bin/python3 || return 1
    local packages=$(site_packages)
    cp "$root/app/debian_petsc.py" "$packages/schwarzwave_debian_petsc.py"
    echo 'import schwarzwave_debian_petsc; schwarzwave_debian_petsc.add_to_path()' >"$packages/petsc.pth"
    # Debian's extension modules are built against the major version of Debian's NumPy.
    /usr/bin/python3 -I -c 'import numpy; print("numpy==" + numpy.__version__.split(".")[0] + ".*")' \
        >"$environment/constraints.txt"
    pip_install --constraint "$environment/constraints.txt" numpy && has_petsc "$python"
}

# PETSc's configure finds LAPACK only where its development files are installed.
lapack_option() {
    case ${PETSC_CONFIGURE_OPTIONS:-} in *blas* | *lapack*) return ;; esac
    links() { echo 'int main(void) { return 0; }' | cc -x c - -o "$environment/link-test" "$@" 2>/dev/null; }
    if links -llapack -lblas || links -lopenblas; then return; fi
    if links -l:liblapack.so.3 -l:libblas.so.3; then
        # Links in a folder of our own: a run path to the system's would put its libraries before MPICH's.
        local name folder=$environment/lib/lapack
        mkdir -p -- "$folder"
        for name in lapack blas; do ln -sf "$(cc -print-file-name="lib$name.so.3")" "$folder/lib$name.so"; done
        echo "--with-blaslapack-lib=[$folder/liblapack.so,$folder/libblas.so]"
    else
        echo --download-f2cblaslapack=1
    fi
}

use_source() {
    local package
    command -v cc >/dev/null && command -v make >/dev/null || fail "building PETSc needs a C compiler and make"
    say "building PETSc and SLEPc from PyPI's sources, with MPICH; this takes about 20 minutes"
    new_environment "${SCHWARZWAVE_PYTHON:-python3}" || return 1
    pip_install mpich mpi4py numpy cython setuptools wheel patchelf || return 1
    for package in petsc slepc petsc4py slepc4py; do
        say "building $package"
        (
            unset PETSC_DIR PETSC_ARCH SLEPC_DIR
            export PATH=$environment/bin:$PATH  # without our mpicc first, PETSc would quietly do without MPI
            # C alone: a Fortran wrapper on the path would belong to another MPI.
            options="--with-fc=0 --with-cxx=0 --with-x=0 --with-scalar-type=${SCHWARZWAVE_SCALAR:-complex} $(lapack_option)"
            export PETSC_CONFIGURE_OPTIONS="$options ${PETSC_CONFIGURE_OPTIONS:-}"
            # The bindings are thin but huge; optimising them costs minutes and gigabytes.
            case $package in *4py) export CFLAGS="${CFLAGS:-} -O0 -g0" ;; esac
            pip_install --no-build-isolation --no-cache-dir "$package"
        ) || return 1
    done
}

install_petsc() {
    local source sources=("$wanted")
    if [ "$wanted" = auto ]; then
        sources=(present debian conda source)
        if debian_needs_a_password; then sources=(present conda debian source); fi
    fi
    for source in "${sources[@]}"; do
        if "use_$source"; then
            [ "$source" = conda ] || rm -rf -- "$conda_prefix"
            echo "$source" >"$marker"
            return
        fi
    done
    fail "found no PETSc and could not install one (tried: ${sources[*]}); see docs/installing.md"
}

install_requirements() {
    say "installing the Python packages"
    "$python" - "$root/setup.cfg" >"$environment/requirements.txt" <<'PYTHON'
import configparser, sys
config = configparser.ConfigParser()
config.read(sys.argv[1], encoding="utf-8")
print(config["options"]["install_requires"], config["options.extras_require"]["dev"])
PYTHON
    pip_install --constraint "$environment/constraints.txt" --requirement "$environment/requirements.txt"
    if [ ! -e "$environment/bin/pytest" ]; then  # an inherited pytest would start the wrong interpreter
        printf '#!/bin/sh\nexec "$(dirname -- "$0")/python" -m pytest "$@"\n' >"$environment/bin/pytest"
        chmod +x "$environment/bin/pytest"
    fi
}

case $wanted in
    auto | present | debian | conda | source) ;;
    *) fail "SCHWARZWAVE_PETSC must be auto, present, debian, conda or source, not '$wanted'" ;;
esac
if up_to_date; then exit 0; fi

if [ ! -e "$marker" ] && [ -n "$(ls -A -- "$environment" 2>/dev/null)" ]; then
    fail "$environment was not made by this script; name another folder in SCHWARZWAVE_ENV"
fi
mkdir -p -- "$environment"
exec 9>>"$marker"
if command -v flock >/dev/null; then flock 9 || true; fi  # several ranks or jobs may arrive together
if up_to_date; then exit 0; fi

moved() { [ -f "$stamp" ] && [ "$(head -n 1 "$stamp")" != "$environment" ]; }
if ! origin_fits || moved; then install_petsc; fi
install_requirements
# For editors and notebooks, which start this interpreter without jobs/env.sh. Its name sorts before petsc.pth,
# which may list another checkout.
printf '%s\n' "$root" "$root/app/entry" >"$(site_packages)/checkout.pth"
has_petsc "$python" 'from mpi4py import MPI' || fail "PETSc, SLEPc and mpi4py do not import together"
"$python" -m compileall -q "$root"/{app,meshes,solvers} >/dev/null 2>&1 || true  # the checkout may be read-only
fingerprint >"$stamp"
say "ready in $environment"
