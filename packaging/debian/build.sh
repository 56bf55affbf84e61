#!/bin/sh
# Builds build/ledd_VERSION_all.deb from the checkout. Run it from the top, as `make deb` does.
#
#   DEB_VERSION      the package's version (ledd's own)
#   DEB_MAINTAINER   "Name <address>" (the author of the last commit)
set -eu
version=${DEB_VERSION:-$(sed -n 's/^__version__ = "\(.*\)"/\1/p' ledd/__init__.py)}
maintainer=${DEB_MAINTAINER:-$(git log -1 --format='%an <%ae>')}
source=build/deb/ledd

rm -rf build/deb
mkdir -p $source
tar -c --exclude=__pycache__ README.md CHANGELOG.md pyproject.toml config docs ledd systemd udev |
    tar -xC $source
cp -r packaging/debian $source
cd $source
{
    sed '/^Maintainer:/,$d' debian/control
    printf 'Maintainer: %s\n' "$maintainer"
    sed '1,/^Maintainer:/d' debian/control
} >control
mv control debian
printf 'ledd (%s) unstable; urgency=medium\n\n  * Built from source.\n\n -- %s  %s\n' \
    "$version" "$maintainer" "$(date -R ${SOURCE_DATE_EPOCH:+-d @$SOURCE_DATE_EPOCH})" >debian/changelog
PATH=/usr/sbin:/usr/bin:/sbin:/bin dpkg-buildpackage --build=binary --no-sign
mv ../ledd_*_all.deb ../..
