# Every target sets up what it needs in .venv. Only Python 3.11+ and Rust must be installed.
PYTHON ?= python3
BIN := .venv/bin
export PIP_DISABLE_PIP_VERSION_CHECK := 1
SOURCES := pyproject.toml Cargo.toml Cargo.lock $(shell find src -name '*.rs')
# PyO3 must see the same interpreter whether pip or cargo builds it.
export PYO3_PYTHON := $(abspath $(BIN)/python)

.PHONY: demo test test-python test-rust lint lint-python lint-rust format bench wheel

demo: .venv/built
	$(BIN)/crpslearn demo

test: test-python test-rust

test-python: .venv/built .venv/tools
	$(BIN)/pytest -q -n 2

# The release profile reuses the dependencies that the extension was built with.
test-rust: | .venv/built
	cargo test --locked --quiet --lib --release \
		--config profile.release.package.crpslearn.debug-assertions=true \
		--config profile.release.package.crpslearn.overflow-checks=true \
		--config profile.release.package.crpslearn.opt-level=0

lint: lint-python lint-rust

lint-python: .venv/built .venv/tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/python -m mypy.stubtest --mypy-config-file pyproject.toml crpslearn._core

lint-rust: .venv/ready
	cargo fmt --check
	cargo clippy --locked --all-targets --all-features -- -D warnings

format: .venv/tools
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .
	cargo fmt

bench: .venv/built .venv/tools
	for name in speed live reading batch tuning accuracy; do $(BIN)/python benches/$$name.py || exit; done
	cargo bench --features bench --bench kernels

wheel: .venv/ready
	$(BIN)/maturin build --release --locked --out dist

.venv/ready:
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet 'maturin>=1.9,<2'
	touch $@

# Python compiles the few modules that it imports; pip would compile all of SciPy.
.venv/built: $(SOURCES) | .venv/ready
	@echo "Building the Rust core; the first time takes a minute or two."
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/pip install --quiet --no-compile --no-build-isolation --editable .
	touch $@

.venv/tools: pyproject.toml | .venv/built
	$(BIN)/pip install --quiet --no-compile 'pip>=25.1'
	$(BIN)/pip install --quiet --no-compile --group dev
	touch $@
