# Every target sets up .venv as needed. To choose the interpreter: make test PYTHON=python3.12
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# The interpreter that imports qgis.
QGIS_PYTHON ?= /usr/bin/python3
HAS_QGIS = $(shell $(QGIS_PYTHON) -c 'import qgis.core' 2>/dev/null && echo yes)
WHEELHOUSE := $(VENV)/wheelhouse
PIP := $(BIN)/python -m pip --quiet --disable-pip-version-check

.PHONY: help install demo test test-qgis wheelhouse plugin docs lint benchmark

help:
	@echo "make demo        krige, fill and test the sample data, and write maps of the results"
	@echo "make plugin      build dist/gpdgeo_qgis.zip for QGIS"
	@echo "make docs        build the manual as a site, dist/manual/index.html"
	@echo "make test        run the tests, and those in QGIS if it is installed"
	@echo "make test-qgis   run only the tests in QGIS"
	@echo "make wheelhouse  download the packages that the test of the plugin's set-up installs"
	@echo "make lint        check style, types and import layers"
	@echo "make benchmark   time gpdgeo beside its peers"
	@echo "make install     only set up $(VENV)"

install: $(VENV)/.installed-dev

demo: $(VENV)/.installed-test
	$(BIN)/gpdgeo demo $(ARGS)

# ARGS chooses among the library's tests, so with it the tests in QGIS are not started.
test: $(VENV)/.installed-test
ifdef ARGS
	$(BIN)/python -m pytest -n 2 $(ARGS)
else
	$(BIN)/python -m pytest -n 2 $(if $(HAS_QGIS),--ignore tests/qgis)
	@$(MAKE) --no-print-directory test-qgis ARGS="-n 2 --dist loadfile --no-loadscope-reorder"
endif

test-qgis: $(VENV)/.installed-test
	@if [ -z "$(HAS_QGIS)" ]; then \
		echo "The tests in QGIS are skipped: $(QGIS_PYTHON) cannot import qgis."; \
		echo "Install QGIS (on Debian, qgis and python3-qgis), or name its interpreter as QGIS_PYTHON."; \
		test -z "$$GPDGEO_REQUIRE_QGIS"; \
	else \
		$(MAKE) --silent $(VENV)/.qgis-pytest && \
		GPDGEO_PYTHON="$(abspath $(BIN))/python" GPDGEO_WHEELHOUSE="$(abspath $(WHEELHOUSE))" \
		PYTHONPATH="$(abspath $(VENV))/qgis-pytest$${PYTHONPATH:+:$$PYTHONPATH}" \
		$(QGIS_PYTHON) -m pytest -c tests/qgis/pytest.ini $(if $(findstring tests/qgis,$(ARGS)),,tests/qgis) $(ARGS); \
	fi

wheelhouse: $(WHEELHOUSE)/.complete

plugin: $(VENV)/.installed-test
	$(BIN)/python scripts/build_plugin.py $(ARGS)

docs: $(VENV)/.installed-docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build $(ARGS)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: $(VENV)/.installed-benchmark
	$(BIN)/python -m benchmarks $(ARGS)

# One stamp for each extra of pyproject.toml, so a target installs only what it needs.
$(VENV)/.installed-%: pyproject.toml | $(BIN)/pip
	@echo "Installing gpdgeo[$*] into $(VENV); the first time takes a few minutes."
	$(PIP) install --editable ".[$*]"
	@touch $@

# pytest for the Python of QGIS, kept apart from the packages of both.
$(VENV)/.qgis-pytest: | $(BIN)/pip
	$(PIP) --python $(QGIS_PYTHON) install --upgrade --target $(VENV)/qgis-pytest "pytest>=8" "pytest-xdist>=3.8"
	@touch $@

# Wheels for the Python of QGIS, which the set-up builds on. hatchling builds the engine itself.
$(WHEELHOUSE)/.complete: pyproject.toml | $(BIN)/pip
	$(PIP) --python $(QGIS_PYTHON) download --only-binary=:all: --dest $(WHEELHOUSE) ".[distributed,netcdf,xlsx,zarr]" hatchling
	@touch $@

# The target is pip because a failed venv leaves its python behind.
$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null || { \
		echo "gpdgeo needs Python 3.11 or later, but $(PYTHON) is $$($(PYTHON) --version 2>/dev/null || echo missing)."; \
		echo "Name a newer one, as in: make $(MAKECMDGOALS) PYTHON=python3.12"; exit 1; } >&2
	@$(PYTHON) -m venv $(VENV) || { \
		echo "Could not create $(VENV). On Debian or Ubuntu, install the package python3-venv."; exit 1; } >&2
