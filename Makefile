# Every target sets up .venv as needed. To choose the interpreter: make test PYTHON=python3.12
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
QGIS_PYTHON ?= /usr/bin/python3

.PHONY: help install demo test test-qgis plugin lint benchmark

help:
	@echo "make demo       krige, fill and test the sample data, and write maps of the results"
	@echo "make test       run the tests"
	@echo "make lint       check style, types and import layers"
	@echo "make benchmark  time gpdgeo beside its peers"
	@echo "make install    only set up $(VENV)"

install: $(VENV)/.installed-dev

demo: $(VENV)/.installed-test
	$(BIN)/gpdgeo demo $(ARGS)

test: $(VENV)/.installed-test
	$(BIN)/python -m pytest -n 2 $(ARGS)

test-qgis: $(VENV)/.installed-test $(VENV)/qgis-pytest
	GPDGEO_PYTHON="$(abspath $(BIN))/python" PYTHONPATH="$(abspath $(VENV))/qgis-pytest:$$PYTHONPATH" \
		$(QGIS_PYTHON) -m pytest -c tests/qgis/pytest.ini $(if $(findstring tests/qgis,$(ARGS)),,tests/qgis) $(ARGS)

plugin: $(VENV)/.installed-test
	$(BIN)/python scripts/build_plugin.py $(ARGS)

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
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[$*]"
	@touch $@

# pytest for the Python of QGIS, kept apart from the packages of both.
$(VENV)/qgis-pytest: | $(BIN)/pip
	$(BIN)/python -m pip --python $(QGIS_PYTHON) install --quiet --disable-pip-version-check --target $@ "pytest>=8"

# The target is pip because a failed venv leaves its python behind.
$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null || { \
		echo "gpdgeo needs Python 3.11 or later, but $(PYTHON) is $$($(PYTHON) --version 2>/dev/null || echo missing)."; \
		echo "Name a newer one, as in: make $(MAKECMDGOALS) PYTHON=python3.12"; exit 1; } >&2
	@$(PYTHON) -m venv $(VENV) || { \
		echo "Could not create $(VENV). On Debian or Ubuntu, install the package python3-venv."; exit 1; } >&2
