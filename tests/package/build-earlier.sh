#!/bin/sh
# Builds what the package is installed over, in build/earlier: the last release's .deb and wheel.
set -eu
release=8f02e20
out=$PWD/build/earlier

rm -rf "$out"
mkdir -p "$out/source"
if git cat-file -e "$release^{commit}" 2>/dev/null; then
    git archive $release | tar -xC "$out/source"
    cd "$out/source"
    packaging/debian/build.sh
    mv build/ledd_*.deb "$out"
else
    echo "This clone has no commit $release: the upgrade from its .deb is left out," \
        "and pip installs today's wheel."
fi
/usr/bin/python3 -m hatchling build --target wheel --directory "$out"
