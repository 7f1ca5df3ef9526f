# Every target sets up .venv as needed. To choose the interpreter: make test PYTHON=python3.12
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# The interpreter that imports qgis.
QGIS_PYTHON ?= /usr/bin/python3
HAS_QGIS = $(shell $(QGIS_PYTHON) -c 'import qgis.core' 2>/dev/null && echo yes)
WHEELHOUSE := $(VENV)/wheelhouse
LOWEST := $(VENV)/lowest
PIP := $(BIN)/python -m pip --quiet --disable-pip-version-check
# Idle BLAS and OpenMP threads sleep, where they would spin on the core of the other test process.
NO_SPIN := OPENBLAS_THREAD_TIMEOUT=4 OMP_WAIT_POLICY=passive
# Each process starts in its own half of the suite, so the two do not compile the same kernels at once.
WORKERS ?= 2
SHARED := -n $(WORKERS) --dist worksteal
# Without bytecode, each of the hundreds of processes that the tests start would compile the source again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: help install demo test test-lowest test-qgis wheelhouse plugin docs lint benchmark

help:
	@echo "make demo        krige, fill and test the sample data, and write maps of the results"
	@echo "make plugin      build dist/gpdgeo_qgis.zip for QGIS"
	@echo "make docs        build the manual as a site, dist/manual/index.html"
	@echo "make test        run the tests, and those in QGIS if it is installed"
	@echo "make test-lowest run the library's tests on the lowest versions that pyproject.toml allows"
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
	$(NO_SPIN) $(BIN)/python -m pytest $(SHARED) $(ARGS)
else
	$(NO_SPIN) $(BIN)/python -m pytest $(SHARED) $(if $(HAS_QGIS),--ignore tests/qgis)
	@$(MAKE) --no-print-directory test-qgis ARGS="-n $(WORKERS) --dist loadgroup"
endif

# Two versions of numba would overwrite each other's kernels in one cache.
test-lowest: $(LOWEST)/.installed
	NUMBA_CACHE_DIR="$(abspath $(LOWEST))/cache" \
	$(NO_SPIN) $(LOWEST)/bin/python -m pytest $(SHARED) -p no:cacheprovider --ignore tests/qgis $(ARGS)

test-qgis: $(VENV)/.installed-test
	@if [ -z "$(HAS_QGIS)" ]; then \
		echo "The tests in QGIS are skipped: $(QGIS_PYTHON) cannot import qgis."; \
		echo "Install QGIS (on Debian, qgis and python3-qgis), or name its interpreter as QGIS_PYTHON."; \
		test -z "$$GPDGEO_REQUIRE_QGIS"; \
	else \
		$(MAKE) --silent $(VENV)/.qgis-pytest && \
		GPDGEO_PYTHON="$(abspath $(BIN))/python" GPDGEO_WHEELHOUSE="$(abspath $(WHEELHOUSE))" \
		PYTHONPATH="$(abspath $(VENV))/qgis-pytest$${PYTHONPATH:+:$$PYTHONPATH}" \
		$(NO_SPIN) $(QGIS_PYTHON) -m pytest -c tests/qgis/pytest.ini $(if $(findstring tests/qgis,$(ARGS)),,tests/qgis) $(ARGS); \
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
	$(PIP) install $(PIP_FLAGS) --editable ".[$*]"
	@touch $@ $(if $(filter dev,$*),$(VENV)/.installed-test $(VENV)/.installed-docs)

$(LOWEST)/.installed: pyproject.toml scripts/lowest_versions.py | $(BIN)/pip
	@echo "Installing the lowest versions into $(LOWEST). Newer Pythons than 3.11 may have no wheels of them."
	$(BIN)/python -m venv --clear --without-pip $(LOWEST)
	$(BIN)/python scripts/lowest_versions.py > $(LOWEST)/constraints.txt
	$(PIP) --python $(LOWEST)/bin/python install --no-compile --only-binary=:all: \
		--constraint $(LOWEST)/constraints.txt --editable ".[test]"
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
