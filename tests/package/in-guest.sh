#!/bin/sh
# Runs at each of the guest's two boots. The first tests the package, and sets up an early start.
set -eu
export PYTHONDONTWRITEBYTECODE=1 PYTHONPATH=tests/system
pytest="python3 -m pytest -v -rPs --durations=0 --tb=short -p no:cacheprovider -c /dev/null --confcutdir tests/package"
if [ ! -e /var/lib/second-boot ]; then
    rm -f /var/lib/man-db/auto-update # or each run of dpkg would index the man pages
    $pytest tests/package/test_deb.py
    touch /var/lib/second-boot
    systemctl reboot
    sleep 600
fi
exec $pytest tests/package/test_early.py
