# Each target makes the virtual environment that it needs. On Windows, use the README's pip commands.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
WASM := tests/micropython/node_modules
UNIX_PORT := .venv-micropython
LOWER_BOUNDS ?= .venv-lower-bounds
WINDOWS ?= .venv-windows
PYTEST_ARGS ?= -n auto --dist worksteal -m "not slow"

.PHONY: demo test slow lower-bounds windows lint core-coverage fuzz mutation benchmarks vcan picture

demo: .venv-demo/installed
	.venv-demo/bin/limphome demo

# The tests start many processes. Where PYTHONDONTWRITEBYTECODE is set, each would compile limphome anew.
test: $(VENV)/installed $(WASM) $(UNIX_PORT)
	$(BIN)/python -m compileall -q limphome
	$(BIN)/python -m pytest $(PYTEST_ARGS)

slow: $(VENV)/installed $(UNIX_PORT)
	$(BIN)/python -m pytest -n auto -m slow

# The environment may be another checkout's, so limphome itself is installed each time.
lower-bounds: $(LOWER_BOUNDS)/installed $(WASM) $(UNIX_PORT)
	$(LOWER_BOUNDS)/bin/uv pip install --quiet --python $(LOWER_BOUNDS) --no-deps -e .
	$(LOWER_BOUNDS)/bin/python -m pytest $(PYTEST_ARGS)

# Needs: micromamba, and Debian's wine wine64 binutils
windows: $(WINDOWS)/installed $(WASM)
	tools/windows.sh $(WINDOWS) python -m pytest $(PYTEST_ARGS)

lint: $(VENV)/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

core-coverage: $(VENV)/installed
	$(BIN)/python -m pytest tests/monitor tests/engine -k "python or not test_contract" -q \
		--cov=limphome/monitor --cov-branch --cov-fail-under=100 --cov-report=term-missing:skip-covered

fuzz: $(VENV)/installed
	FUZZ_EXAMPLES=$(or $(FUZZ_EXAMPLES),20000) $(BIN)/python -m pytest -n auto -m fuzz --timeout=0

mutation: $(VENV)/installed
	$(BIN)/python tools/mutate.py

benchmarks: $(VENV)/installed $(UNIX_PORT)
	$(BIN)/python -m pip install --quiet -e ".[bench]"
	for name in engine board check messages learn campaign bounds watch bench trees; do $(BIN)/python benchmarks/$$name.py || failed=1; done; test -z "$$failed"

# Needs: qemu-system-x86 busybox-static cpio kmod iproute2 can-utils
vcan: $(VENV)/installed
	tests/hil/vcan-in-qemu.sh $(BIN)/python

picture: $(VENV)/installed
	$(BIN)/python tools/picture.py docs/report.png

.venv-demo/installed: pyproject.toml
	$(PYTHON) -m venv .venv-demo
	.venv-demo/bin/python -m pip install --quiet -e .
	touch $@

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet -e ".[test,lint]"
	touch $@

# Each package that pyproject.toml names gets the lowest version that it allows. Their own dependencies get the newest.
$(LOWER_BOUNDS)/installed: pyproject.toml
	$(PYTHON) -m venv --clear $(LOWER_BOUNDS)
	$(LOWER_BOUNDS)/bin/python -m pip install --quiet uv
	$(LOWER_BOUNDS)/bin/uv pip install --quiet --python $(LOWER_BOUNDS) --resolution lowest-direct -r $< --extra test
	touch $@

$(WINDOWS)/installed: pyproject.toml tools/windows.sh
	tools/windows.sh $(WINDOWS) install
	touch $@

# Without micromamba, the tests take the `micropython` on the PATH, or are skipped. Heap sizes depend on the version.
$(UNIX_PORT):
	if command -v micromamba >/dev/null; then \
		micromamba create --quiet --yes --prefix "$(CURDIR)/$@" --override-channels -c conda-forge micropython=1.29.0; fi

# Without npm, the tests on MicroPython's WebAssembly build are skipped.
$(WASM): tests/micropython/package.json
	if command -v npm >/dev/null; then npm install --silent --no-package-lock --prefix tests/micropython && touch $@; fi
