#!/usr/bin/env bash
# Install this checkout into .venv, with the extra $1 of setup.cfg.
set -euo pipefail
cd "$(dirname "$0")/.."

arguments=(--editable ".[$1]")
[[ ! -e .venv/pins.txt ]] || arguments+=(--constraint .venv/pins.txt)
.venv/bin/python -m pip install "${arguments[@]}" >>.venv/setup.log 2>&1 ||
    { tail -n 25 .venv/setup.log >&2; exit 1; }
