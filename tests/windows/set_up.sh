#!/usr/bin/env bash
# Puts Windows' own Python, with this project's dependencies, and a Wine prefix into a folder.
set -euo pipefail
folder=${1:?usage: set_up.sh FOLDER}
cd "$(dirname "$0")/../.."

need() { command -v "$1" >/dev/null || { echo "$1 is missing. Install $2." >&2; exit 1; }; }
need wine "Debian's packages wine and wine64"
need micromamba "micromamba, which fetches Windows' Python from conda-forge"
need uv "uv, with: pip install uv"

mkdir -p "$folder"
folder=$(realpath "$folder")
python=$folder/python
[ -e "$python/python.exe" ] ||
    micromamba create --yes --quiet --prefix "$python" --platform win-64 -c conda-forge python=3.12
rm -f "$python/DLLs/_wmi.pyd" # it hangs in Wine 8, and Python does without

# The oldest releases that we allow, since the newest pydantic-core does not load in Wine 8.
uv pip install --quiet --target "$python/Lib/site-packages" --python-platform windows \
    --python-version 3.12 --resolution lowest-direct --only-binary :all: -r pyproject.toml

export WINEPREFIX=$folder/prefix WINEDEBUG=-all WINEDLLOVERRIDES="mscoree,mshtml="
wine wineboot --init
wine winecfg -v win10
