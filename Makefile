PYTHON ?= python3

.PHONY: demo test lint paper

# The core dependencies alone.
demo: .venv-demo/.installed
	.venv-demo/bin/python examples/demo.py

test: .venv/.installed
	.venv/bin/python -m pytest -q -n 2

lint: .venv/.installed
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports

paper: .venv/.installed
	.venv/bin/python -m experiments.section5

.venv-demo/.installed: pyproject.toml
	$(PYTHON) -m venv .venv-demo
	.venv-demo/bin/python -m pip install -q -e .
	touch $@

.venv/.installed: pyproject.toml
	$(PYTHON) -m venv .venv
	.venv/bin/python -m pip install -q -e ".[dev]"
	touch $@
