# Every target sets up what it needs in .venv. Only Python 3.11+ and Rust must be installed.
# docs/building.md describes the targets.
PYTHON ?= python3
BIN := .venv/bin
SOURCES := pyproject.toml Cargo.toml Cargo.lock $(shell find src -name '*.rs')
BENCHES := $(shell grep -l __main__ benches/*.py)
export PIP_DISABLE_PIP_VERSION_CHECK := 1
# Packages are installed uncompiled, and many tests start an interpreter of their own.
unexport PYTHONDONTWRITEBYTECODE
# PyO3 must see the same interpreter whether pip or cargo builds it.
export PYO3_PYTHON := $(abspath $(BIN)/python)
ifdef DATA
export CRPSLEARN_DATA := $(abspath $(DATA))
endif

# uv installs several times faster than pip, but does not read pip's settings, such as a mirror.
UV := $(BIN)/uv --quiet
PIP := $(BIN)/pip install --quiet --no-compile
INSTALLERS := 'maturin>=1.9,<2' 'pip>=25.1' 'uv>=0.8'
EDITABLE := --no-build-isolation --editable .

.PHONY: demo test test-python test-rust test-arm test-floors test-sdist
.PHONY: lint lint-python lint-rust format docs bench wheel

demo: .venv/built
	$(BIN)/crpslearn demo

test: test-python test-rust

test-python: .venv/built .venv/tools
	$(BIN)/pytest -q -n 2 --dist worksteal

# The release profile reuses the dependencies that the extension was built with.
CARGO_TEST := cargo test --locked --quiet --lib --release \
	--config profile.release.package.crpslearn.debug-assertions=true \
	--config profile.release.package.crpslearn.overflow-checks=true \
	--config profile.release.package.crpslearn.opt-level=0

test-rust: | .venv/built
	$(CARGO_TEST)

# Optimised, as users get it. The tests compare every instruction set with the plain path.
test-arm:
	CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=aarch64-linux-gnu-gcc \
	CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUNNER="qemu-aarch64 -L /usr/aarch64-linux-gnu" \
	cargo test --locked --lib --release --target aarch64-unknown-linux-gnu

# The oldest release of each dependency that pyproject.toml allows. Those call what their own,
# newer dependencies have deprecated.
test-floors: .venv/built
	$(UV) venv --clear --python $(BIN)/python .venv/floors
	$(UV) pip compile pyproject.toml --all-extras --resolution lowest-direct \
		--python .venv/floors --no-annotate --output-file .venv/floors/versions.txt
	$(UV) pip install --python .venv/floors --group test --requirements .venv/floors/versions.txt
	PATH="$(abspath $(BIN)):$$PATH" $(UV) pip install --python .venv/floors --no-deps .
	.venv/floors/bin/pytest -q -n 2 --dist worksteal -W ignore::DeprecationWarning

test-sdist: .venv/ready
	rm -rf .venv/sdist
	$(PYTHON) -m venv .venv/sdist
	$(BIN)/maturin sdist --out .venv/sdist
	env -u PYO3_PYTHON .venv/sdist/bin/pip install --quiet --no-compile .venv/sdist/*.tar.gz
	cd .venv/sdist && bin/crpslearn demo

lint: lint-python lint-rust

lint-python: .venv/built .venv/tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/python -m mypy.stubtest --mypy-config-file pyproject.toml crpslearn._core

# In the release profile it reuses the extension's build scripts and macros.
lint-rust: | .venv/built
	cargo fmt --check
	cargo clippy --locked --release --all-targets --all-features -- -D warnings

format: .venv/tools
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .
	cargo fmt

docs: .venv/built .venv/tools
	$(BIN)/python tools/refresh_docs.py

bench: .venv/built .venv/tools
	for bench in $(BENCHES); do $(BIN)/python $$bench || exit; done
	cargo bench --features bench --bench kernels

wheel: .venv/ready
	$(BIN)/maturin build --release --locked --sdist --out dist

# Any pip that is at hand is quicker than the one that venv would unpack and compile.
.venv/ready:
	$(PYTHON) -m venv --without-pip .venv
	$(PYTHON) -m pip --python $(BIN)/python install --quiet --no-compile $(INSTALLERS) \
		|| { $(BIN)/python -m ensurepip --default-pip && $(PIP) $(INSTALLERS); }
	touch $@

.venv/built: $(SOURCES) | .venv/ready
	@echo "Building the Rust core; the first time takes a minute or two."
	PATH="$(abspath $(BIN)):$$PATH"; \
	$(UV) pip install --python .venv --reinstall-package crpslearn $(EDITABLE) || $(PIP) $(EDITABLE)
	touch $@

.venv/tools: pyproject.toml | .venv/built
	$(UV) pip install --python .venv --group dev || $(PIP) --group dev
	touch $@
