# Each target sets up what it needs, in a virtual environment for PYTHON.
PYTHON ?= python3
VENV := .venv-$(shell $(PYTHON) -c 'import sys; print("%d.%d" % sys.version_info[:2])')
BIN := $(CURDIR)/$(VENV)/bin
SHELL_FILES = $(shell git grep --untracked -lE '^\#!.*(ba)?sh$$|^\# shellcheck shell=' -- . ':!*.py' ':!*.md')

.PHONY: demo real check-gentoo test lint bench doc clean venv system-packages

demo: $(VENV)/.demo
	rm -rf build/demo
	PATH="$(BIN):$$PATH" data/examples/demo.sh build/demo

# CMake and Meson come from PyPI, because the host's may be too old for the repository's eclasses.
real: $(VENV)/.demo
	$(if $(GENTOO_REPO),,$(error name a Gentoo repository: make real GENTOO_REPO=PATH))
	rm -rf build/real
	$(PYTHON) -m venv build/real/tools
	build/real/tools/bin/pip install --quiet cmake meson ninja
	PATH="$(BIN):$(CURDIR)/build/real/tools/bin:$$PATH" \
		data/examples/real/run.sh "$(GENTOO_REPO)" build/real

# This needs a network, and downloads a stage3 and the Gentoo repository.
check-gentoo: $(VENV)/.demo
	if [ -d build/check-gentoo ]; then unshare --map-root-user --map-auto rm -rf build/check-gentoo \
		2> /dev/null || { chmod -R u+w build/check-gentoo && rm -rf build/check-gentoo; }; fi
	PATH="$(BIN):$$PATH" data/examples/real/check-gentoo.sh build/check-gentoo

test: $(VENV)/.dev system-packages
	"$(BIN)/pytest" --numprocesses=auto --dist=worksteal $(PYTEST_OPTIONS)

lint: $(VENV)/.dev system-packages
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(BIN)/lint-imports"
	shellcheck $(SHELL_FILES) eclass/*.eclass

# GENTOO_SYSTEM and BENCH_OPTIONS: see doc/performance.md.
bench: $(VENV)/.dev system-packages
	"$(BIN)/python" -m tests.benchmarks $(if $(GENTOO_SYSTEM),"$(GENTOO_SYSTEM)") $(BENCH_OPTIONS)

doc: $(VENV)/.dev
	"$(BIN)/python" -m doc.generate

clean:
	rm -rf .venv-* build dist src/*.egg-info

venv: $(VENV)/.dev

system-packages:
	@.ci/system-packages

$(VENV)/.demo: pyproject.toml setup.cfg
	$(PYTHON) -m venv $(VENV)
	"$(BIN)/pip" install --quiet --editable .
	touch $@

$(VENV)/.dev: $(VENV)/.demo
	"$(BIN)/pip" install --quiet --editable '.[dev]'
	touch $@
