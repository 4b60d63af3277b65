#!/usr/bin/env bash
# Sets up on first use, then runs the tests. Arguments go to pytest.
. "$(dirname -- "${BASH_SOURCE[0]}")/env.sh" || exit 1
cd -- "$(dirname -- "${BASH_SOURCE[0]}")/.." || exit 1
exec python -m pytest "$@"
