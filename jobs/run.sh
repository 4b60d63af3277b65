#!/usr/bin/env bash
# Sets up on first use, then runs `python -m app` with the given arguments.
. "$(dirname -- "${BASH_SOURCE[0]}")/env.sh" || exit 1
# A folder named app in the working directory must not shadow ours.
PYTHONSAFEPATH=1 exec python -m app "$@"
