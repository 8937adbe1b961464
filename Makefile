PYTHON ?= python3
VENV ?= .venv

NATIVE = $(wildcard spectral_gibbs/_platform/native/src/*)
BUILD = pyproject.toml setup.py spectral_gibbs/_platform/native/recipe.py $(NATIVE)
PYTEST = $(VENV)/bin/python -m pytest -n auto --maxprocesses 4 --dist worksteal

.PHONY: demo test test-slow test-cuda lint docs sanitize

demo: $(VENV)/.demo-ready
	$(VENV)/bin/python -m spectral_gibbs

test: $(VENV)/.test-ready
	$(PYTEST) -m "not slow and not cuda"

test-slow: $(VENV)/.test-ready
	$(PYTEST) -m slow

# These compile for a GPU, which they do not need. They are skipped without JAX's CUDA plugin.
test-cuda: $(VENV)/.test-ready
	JAX_PLATFORMS=cpu $(PYTEST) -m cuda

lint: $(VENV)/.test-ready
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
	$(VENV)/bin/clang-format --dry-run --Werror $(NATIVE)

docs: $(VENV)/.test-ready
	$(VENV)/bin/mkdocs build

sanitize: $(VENV)/.test-ready
	bash .ci/sanitize $(abspath $(VENV))/bin/python

$(VENV)/bin/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.demo-ready: $(BUILD) | $(VENV)/bin/python
	$(VENV)/bin/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.test-ready: $(BUILD) | $(VENV)/bin/python
	$(VENV)/bin/python -m pip install --quiet --no-compile --editable ".[test,lint,docs]"
	touch $@
