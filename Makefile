# Each target installs what it needs, apart from Rust, a C++ compiler and Python 3.11 or later.

PYTHON ?= python3
# Downloads that can outlive a checkout.
CACHE ?= .cache
CARGO_TARGET_DIR ?= target
LIBTORCH := $(abspath $(CACHE))/libtorch/torch
AOII_GYM_BINARY := $(abspath $(CARGO_TARGET_DIR))/release/aoii-gym
export CARGO_TARGET_DIR LIBTORCH AOII_GYM_BINARY

UV := $(CACHE)/uv/bin/uv
LIBTORCH_READY := $(CACHE)/libtorch/torch-2.15.0.dist-info
# One profile for everything, since each would compile libtorch's C++ shim again.
CARGO_FLAGS := --release --config .cargo/quick.toml --locked --workspace
# With the examples, cargo picks the same features as for the tests, and compiles the crate once.
FULL_BUILD := --features dqn --lib --bins --examples
# maturin moves and patches cargo's binary, which then serves no other build, nor the next wheel.
WHEEL_TARGET := $(CARGO_TARGET_DIR)/wheel
PACKAGE := clients/python/aoii_gym
NATIVE_LIBRARY := $(abspath $(CARGO_TARGET_DIR))/release/lib_native.$(if $(filter Darwin,$(shell uname)),dylib,so)
LINK_NATIVE := ln -sf "$(NATIVE_LIBRARY)" $(PACKAGE)/_native.abi3.so
NGINX := $(abspath $(CACHE))/nginx/usr/sbin/nginx
# Many tests wait for a server or a timeout, so two run at a time.
PYTEST_FLAGS := --numprocesses 2 --dist worksteal
PYTHON_SOURCES := clients/python docker $(wildcard benches/*.py)

.DELETE_ON_ERROR:
.NOTPARALLEL:
.PHONY: help demo serve build test test-rust test-python test-oldest test-frameworks test-install \
	lint lint-rust lint-python lint-proto format bench reference wheel test-containers images lint-containers toolchain

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "%-17s %s\n", $$1, $$2 }' Makefile

demo: toolchain .venv/ready ## Train a NumPy learner over gRPC, and score it beside the oracle
	@# The demo needs no libtorch, but other features than the last build's would compile everything again.
	cargo build $(CARGO_FLAGS) $(if $(wildcard $(LIBTORCH_READY)),$(FULL_BUILD))
	$(LINK_NATIVE)
	.venv/bin/python clients/python/examples/demo.py

serve: build ## Serve on 127.0.0.1:50051; ARGS are passed on
	"$(AOII_GYM_BINARY)" serve $(ARGS)

build: toolchain $(LIBTORCH_READY) ## Build the command, the DQN trainer and the Python module in target/release/
	cargo build $(CARGO_FLAGS) $(FULL_BUILD)
	$(LINK_NATIVE)

test: test-rust test-python ## Run the Rust and Python tests

test-rust: toolchain $(LIBTORCH_READY)
	@# One build for the tests and the Python module keeps all cores busy.
	cargo build $(CARGO_FLAGS) $(FULL_BUILD) --tests
	cargo test $(CARGO_FLAGS) --features dqn

test-python: build .venv/ready $(NGINX)
	NGINX_BINARY="$(NGINX)" .venv/bin/pytest $(PYTEST_FLAGS) $(ARGS)

test-oldest: build .venv-oldest/ready $(NGINX) ## Run the Python tests on the oldest declared dependencies
	NGINX_BINARY="$(NGINX)" .venv-oldest/bin/pytest $(PYTEST_FLAGS) $(ARGS)

test-frameworks: build .venv-frameworks/ready ## Test SB3, RLlib and TorchRL (3 GB)
	.venv-frameworks/bin/mypy --cache-dir "$(CACHE)/mypy-frameworks" $(PACKAGE)
	.venv-frameworks/bin/pytest $(PYTEST_FLAGS) clients/python/tests/frameworks $(ARGS)

test-install: wheel ## Install in every documented way, and use it
	PYTHON="$(PYTHON)" CARGO_TARGET_DIR="$(WHEEL_TARGET)" clients/python/tests/install.sh

lint: lint-python lint-proto lint-rust ## Check formats, lints and types

lint-rust: toolchain
	cargo fmt --all --check
	rustfmt --check --edition 2024 fuzz/decoders.rs
	cargo clippy --locked --workspace --all-targets --features dqn,tch/doc-only -- -D warnings
	cargo clippy --locked --workspace --all-targets -- -D warnings
	RUSTDOCFLAGS="-D warnings" cargo doc --locked --no-deps --lib

lint-python: .venv-lint/ready
	.venv-lint/bin/ruff format --check $(PYTHON_SOURCES)
	.venv-lint/bin/ruff check $(PYTHON_SOURCES)
	.venv-lint/bin/mypy --cache-dir "$(CACHE)/mypy" --exclude '/(sb3|rllib)\.py$$' \
		$(PACKAGE) $(PACKAGE)_command clients/python/dqn/backend.py

lint-proto: .venv-lint/ready
	.venv-lint/bin/buf lint
	.venv-lint/bin/buf breaking --against tests/stored/v1/protocol.binpb

format: toolchain .venv-lint/ready ## Format the Rust and Python code
	cargo fmt --all
	rustfmt --edition 2024 fuzz/decoders.rs
	.venv-lint/bin/ruff format $(PYTHON_SOURCES)

bench: build .venv-bench/ready ## Run the benchmarks beside their peers; ARGS are passed on
	.venv-bench/bin/python benches/run.py $(ARGS)

reference: build .venv-frameworks/ready ## Make the reference results on the ladder again
	AOII_GYM_CACHE="$(abspath $(CARGO_TARGET_DIR))/reference/oracles" \
		.venv-frameworks/bin/python benches/reference.py "$(CARGO_TARGET_DIR)/reference/results.json" $(ARGS)

wheel: toolchain $(LIBTORCH_READY) .venv-wheel/ready ## Build a wheel in dist/, and put it with the DQN's in dist/full/
	rm -f dist/*.whl dist/full/*.whl
	. .venv-wheel/bin/activate && maturin build --release --target-dir "$(WHEEL_TARGET)" --out dist
	. .venv-wheel/bin/activate && cd clients/python/dqn \
		&& maturin build --release --target-dir "$(abspath $(WHEEL_TARGET))" --out "$(CURDIR)/dist/full"
	cp dist/*.whl dist/full/

test-containers: toolchain .venv-containers/ready ## Build the images with no registry, and try them (as root, on Debian)
	@$(call require,docker,install Docker Engine and Compose)
	@$(call require,debootstrap,run apt-get install debootstrap)
	@$(call require,micromamba,install it from conda-forge)
	docker/make-bases.sh
	.venv-containers/bin/pytest docker $(ARGS)

images: test-containers

lint-containers: .venv-containers/ready ## Validate the Compose file and the Kubernetes manifests
	.venv-containers/bin/check-jsonschema --builtin-schema vendor.compose-spec docker/compose*.yaml
	.venv-containers/bin/kubernetes-validate --strict docker/kubernetes/*.yaml

# Setting up

require = command -v $(1) >/dev/null || { echo "error: $(1) is missing: $(2)" >&2; exit 1; }

toolchain:
	@$(call require,cargo,install Rust 1.95 or later with rustup)
	@$(call require,c++,install a C and C++ compiler such as Debian's build-essential)

$(UV):
	@$(PYTHON) -c 'import ensurepip, sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null \
		|| { echo "error: $(PYTHON) must be Python 3.11 or later, with venv: install it, or set PYTHON" >&2; exit 1; }
	$(PYTHON) -m venv "$(CACHE)/uv"
	"$(CACHE)/uv/bin/pip" install --quiet uv

# Moved into place, so that an interrupted download is never taken for a whole one.
$(LIBTORCH_READY): | $(UV)
	rm -rf "$(CACHE)/libtorch" "$(CACHE)/libtorch.part"
	"$(UV)" pip install --python "$(CACHE)/uv" --no-deps --group libtorch --target "$(CACHE)/libtorch.part"
	mv "$(CACHE)/libtorch.part" "$(CACHE)/libtorch"

# Tests run behind a real proxy. Debian's package is unpacked, which needs no root.
APT := apt-get -qq -o Dir::State::Lists="$(abspath $(CACHE))/nginx/lists" -o Dir::Cache="$(abspath $(CACHE))/nginx"
$(NGINX):
	@command -v nginx >/dev/null || $(call require,apt-get,install nginx and put it on PATH)
	mkdir -p "$(@D)" "$(CACHE)/nginx/lists/partial"
	if command -v nginx; then ln -sf "$$(command -v nginx)" "$@"; \
	else cd "$(CACHE)/nginx" && $(APT) update && $(APT) download nginx && dpkg -x nginx_*.deb .; fi

VENV_PYTHON = $(CACHE)/uv/bin/python
.venv/ready: INSTALL := --group test
.venv-lint/ready: INSTALL := --group lint
.venv-oldest/ready: INSTALL := --group test --resolution lowest-direct
.venv-oldest/ready: VENV_PYTHON := 3.11
.venv-frameworks/ready: INSTALL := --group frameworks --all-extras
.venv-bench/ready: INSTALL := --group bench --all-extras
.venv-wheel/ready: INSTALL := --group wheel
.venv-containers/ready: INSTALL := --group containers

# The package and the command are linked in, not installed, so that an edit needs no reinstall.
%/ready: pyproject.toml | $(UV)
	"$(UV)" venv --quiet --allow-existing --python "$(VENV_PYTHON)" $*
	"$(UV)" pip install --quiet --python $* --requirements pyproject.toml $(INSTALL)
	echo "$(CURDIR)/clients/python" > "$$($*/bin/python -c 'import site; print(site.getsitepackages()[0])')/aoii_gym.pth"
	ln -sf "$(AOII_GYM_BINARY)" $*/bin/aoii-gym
	touch $@
