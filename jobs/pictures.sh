#!/usr/bin/env bash
# Sets up on first use, then redraws the pictures in docs/images. See --help.
. "$(dirname -- "${BASH_SOURCE[0]}")/env.sh" || exit 1
exec python -m jobs.pictures "$@"
