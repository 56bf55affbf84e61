PYTHON ?= python3
VENV ?= .venv
# Twice the cores, since many tests wait on a daemon.
JOBS ?= $(shell expr 2 \* $$(nproc))
BIN = $(VENV)/bin
export PIP_DISABLE_PIP_VERSION_CHECK = 1

.PHONY: demo test test-full lint wheels test-install test-debian test-system test-suspend deb test-package test-arm bench kept steps first-read soak fuzz

demo: $(VENV)/.run
	@$(BIN)/ledd demo

test: $(VENV)/.dev
	$(BIN)/pytest -n $(JOBS)

# Every case of each sweep, more examples of each property, and the long runs.
test-full: $(VENV)/.dev
	FULL=1 $(BIN)/pytest -n $(JOBS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# ledd's wheel, and the one that Debian 12 has too old.
wheels: $(VENV)/.run
	rm -rf build/wheels
	$(BIN)/pip wheel --quiet --no-deps --wheel-dir build/wheels . 'gpiod>=2'

test-install: wheels
	PYTHON=$(PYTHON) tests/install.sh

# The tests that use smbus2, evdev, pyudev or jeepney, on Debian's own packages of them.
test-debian:
	/usr/bin/python3 -m venv --system-site-packages .venv-debian
	.venv-debian/bin/pip install --quiet pytest pytest-xdist pyfakefs hypothesis
	.venv-debian/bin/pip install --quiet --no-deps --editable .
	FULL=1 .venv-debian/bin/python -m pytest -n $(JOBS) \
		tests/ports/test_i2c.py tests/linux/test_key_names.py tests/sources tests/cli/test_bridge.py

IN_GUEST = tests/system/guest.sh . tests/system/in-guest.sh
GUEST_PYTEST = python3 -m pytest -v -rP --tb=short -p no:cacheprovider -c /dev/null \
	--confcutdir tests/system -o faulthandler_timeout=240 --rootdir tests/system

test-system: wheels
	GUEST_TIMEOUT=3000 $(IN_GUEST) \
		$(GUEST_PYTEST) tests/system --ignore tests/system/test_borrowing.py $(ONLY)
	$(if $(ONLY),,$(MAKE) test-suspend)

# The last step of test-system, in a boot of its own.
test-suspend: wheels
	$(IN_GUEST) tests/system/without-shares.sh $(GUEST_PYTEST) tests/system/test_borrowing.py

deb:
	packaging/debian/build.sh

# Lints the recipes, then takes the .deb through install, upgrade, purge and an early start.
test-package: $(VENV)/.dev
	$(BIN)/pip install --quiet oelint-adv
	$(BIN)/oelint-adv --quiet --hide info --suppress oelint.vars.homepageping packaging/yocto/*.bb
	rm -rf build/debs build/ledd_*.deb
	$(MAKE) deb
	DEB_VERSION=$$(dpkg-deb --field build/ledd_*.deb Version)+1 $(MAKE) deb
	lintian --fail-on error build/ledd_*.deb
	mkdir build/debs && mv build/ledd_*.deb build/debs
	tests/package/build-earlier.sh
	GUEST_TIMEOUT=1800 GUEST_REBOOT=1 tests/system/guest.sh . tests/package/in-guest.sh

# 32 bits: a real ARM kernel with glibc, and x86 with musl.
test-arm:
	tests/system/arm-guest.sh . tests/smoke/in-arm-guest.sh
	python=$$(tests/system/musl-python.sh) && PYTHONPATH=$$PWD:$$PWD/tests $$python tests/smoke/anywhere.py

# Measures the wheel as it is installed, byte code and all.
bench: wheels
	$(PYTHON) -m venv .venv-bench
	.venv-bench/bin/pip install --quiet --force-reinstall build/wheels/ledd-*.whl
	.venv-bench/bin/python bench/bench.py

kept: $(VENV)/.run
	$(BIN)/python bench/kept.py

steps: $(VENV)/.run
	$(BIN)/python bench/steps.py

# AGAINST=COMMIT measures that commit too, in turns.
first-read: $(VENV)/.run
	$(BIN)/python bench/first_read.py $(AGAINST)

soak: $(VENV)/.run
	$(BIN)/python bench/soak.py

# The property tests at length, and 200 SIGKILLs of each kind.
fuzz: $(VENV)/.dev
	FULL=1 EXAMPLES=5000 KILLS=200 $(BIN)/pytest -k 'fuzz or any_ or end_alike or Mishaps or sigkill'

$(VENV)/.run: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.dev: $(VENV)/.run
	$(BIN)/pip install --quiet --editable '.[gpio,test,lint]'
	touch $@
