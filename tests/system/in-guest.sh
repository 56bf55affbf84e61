#!/bin/sh
# Installs ledd as the README says, from wheels since there is no network, then runs a command.
set -eu
export PYTHONDONTWRITEBYTECODE=1
python3 -m venv --system-site-packages /opt/ledd
/opt/ledd/bin/pip install --quiet --no-index --find-links build/wheels 'ledd[gpio]'
ln -s /opt/ledd/bin/ledd /usr/local/bin/ledd
ledd install
systemd-sysusers && udevadm control --reload && udevadm trigger --settle
systemctl daemon-reload
exec "$@"
