PYTHON ?= python3
BIN := .venv/bin
WINDOWS ?= .venv/windows

.PHONY: demo test test-deploy test-windows lint
.PHONY: campaign-motors campaign-board campaign-limits campaign-faults campaign-partner

# make demo ZMQ=1 uses ZeroMQ instead of a pty.
demo: .venv/installed
	$(BIN)/cfcontroller demo $(if $(ZMQ),--zmq) $(ARGS)

test: .venv/installed-dev
	$(BIN)/pytest -n 3 --dist worksteal $(ARGS)

# Fails, where `make test` skips, if a toolchain is missing.
test-deploy: .venv/installed-dev
	$(BIN)/pytest -m deploy --require-toolchain -rP $(ARGS)

# Windows' own Python under Wine. It needs wine, wine64 and micromamba; see docs/windows.md.
test-windows: .venv/installed-dev $(WINDOWS)/installed
	$(BIN)/pytest tests/windows --windows=$(WINDOWS) $(ARGS)

# About 20 minutes: the first day on the geared rig and on 20 random ones.
campaign-motors: .venv/installed-dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.motors $(ARGS)

# About 20 minutes: the generated sketch in an emulator. It needs the tools of test-deploy.
campaign-board: .venv/installed-dev
	$(BIN)/python -m benchmarks.board $(ARGS)

# About 3 minutes: reckless laws under limits.protect, and random constrained games.
campaign-limits: .venv/installed-dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.limits

# About 5 minutes: learning fixed, changing and random partners.
campaign-partner: .venv/installed-dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.adapt_partner

# About 12 minutes of processor time: 1,000 runs with one random fault each, and 1,000 with none.
campaign-faults: .venv/installed-dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.faults $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --platform linux
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32
	$(BIN)/mypy --platform darwin --cache-dir .mypy_cache/darwin
	$(BIN)/lint-imports --no-cache

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

$(WINDOWS)/installed: pyproject.toml tests/windows/set_up.sh | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check uv
	PATH="$(CURDIR)/$(BIN):$$PATH" tests/windows/set_up.sh $(WINDOWS)
	@touch $@

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check -e .
	@touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check -e '.[dev]'
	@touch $@ .venv/installed
