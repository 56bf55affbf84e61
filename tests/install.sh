#!/bin/sh
# Installs the wheel, then the last commit from a git URL, and runs each outside the checkout.
set -eu
repo=$(pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
for source in "$repo"/build/wheels/ledd-*.whl "git+file://$repo"; do
    "${PYTHON:-python3}" -m venv --clear venv
    venv/bin/pip install --quiet "$source"
    venv/bin/ledd demo >tour
    grep -q 'bus: write 0x0b' tour
    venv/bin/ledd install --destdir staged >/dev/null
    grep -q "ExecStart=$scratch/venv/bin/ledd run" staged/usr/local/lib/systemd/system/ledd.service
    echo "ok: $source"
done
