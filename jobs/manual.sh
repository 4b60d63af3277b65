#!/usr/bin/env bash
# Builds the manual's site into the folder $1, by default build/manual. A broken link or formula is an error.
# On first use it sets up, and installs the extra `docs` of setup.cfg. With --install it does only that.
set -euo pipefail
root=$(CDPATH='' cd -- "$(dirname -- "${BASH_SOURCE[0]}")/.." && pwd -P)
. "$root/jobs/env.sh"

wanted=$(python - "$root/setup.cfg" <<'PYTHON'
import configparser, sys
config = configparser.ConfigParser()
config.read(sys.argv[1], encoding="utf-8")
print(config["options.extras_require"]["docs"].strip())
PYTHON
)
# The stamp lies among the packages, so that it goes when the environment is made anew.
stamp=$(python -c 'import sysconfig; print(sysconfig.get_path("purelib"))')/schwarzwave-docs.txt
if [ "$wanted" != "$(cat "$stamp" 2>/dev/null)" ]; then
    echo "schwarzwave set-up: installing the manual's packages" >&2
    mapfile -t packages <<<"$wanted"
    constraints=$VIRTUAL_ENV/constraints.txt
    [ -f "$constraints" ] || constraints=/dev/null
    python -m pip install --quiet --disable-pip-version-check --constraint "$constraints" "${packages[@]}"
    echo "$wanted" >"$stamp"
fi
[ "${1:-}" != --install ] || exit 0

site=${1:-$root/build/manual}
python -m sphinx -q -E -W --keep-going -b html -d "$site/.doctrees" "$root/docs" "$site"
echo "the manual is in $site/index.html"
