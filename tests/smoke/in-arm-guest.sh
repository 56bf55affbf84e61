#!/bin/sh
# Works on a copy, so that byte code can be kept and is not read over the shared folder.
set -eu
mkdir /tmp/top
cp -r ledd packaging tests /tmp/top
cd /tmp/top
export PYTHONPATH=/tmp/top:/tmp/top/tests
python3 -m compileall -q ledd
python3 tests/smoke/anywhere.py
python3 tests/smoke/on_a_board.py
