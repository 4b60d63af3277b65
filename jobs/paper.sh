#!/usr/bin/env bash
# Sets up on first use, then reruns the paper's experiments and draws its figures. See --help.
. "$(dirname -- "${BASH_SOURCE[0]}")/env.sh" || exit 1
exec python -m jobs.paper "$@"
