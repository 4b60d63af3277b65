#!/usr/bin/env bash
# Sets up on first use, then times Schwarzwave beside iDEA, PySCF and a Fourier-grid script. See --help.
. "$(dirname -- "${BASH_SOURCE[0]}")/env.sh" || exit 1
exec python -m jobs.benchmark "$@"
