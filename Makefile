PYTHON ?= python3
VENV ?= .venv

.PHONY: demo test test-ipopt test-lowest lint paper

# The core dependencies alone.
demo: .venv-demo/.installed
	.venv-demo/bin/python examples/demo.py

test: $(VENV)/.installed
	$(VENV)/bin/python -m pytest -q -n 2

# The threads of this build spin while they wait, and crawl on a busy machine.
test-ipopt: .venv-conda/.installed
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 .venv-conda/bin/python -m pytest -q -k "ipopt or section"

# Every dependency at its lower bound, with the last patch where the bound names none.
# cvxpy needs a later NumPy and SciPy, so it goes second.
LOWEST = .venv-lowest/bin/python
WITH_CVXPY = tests/adapters tests/cones tests/test_docs.py \
	$(filter-out tests/adapters/% tests/cones/%,$(shell grep -rl --include='test_*.py' '^import cvxpy' tests))
test-lowest:
	$(PYTHON) -m venv --clear .venv-lowest
	grep -oE '"[a-z0-9-]+>=[0-9a-z.]+' pyproject.toml | sed -E 's/"//; s/>=/==/; s/=[0-9]+\.[0-9]+$$/&.*/' > .venv-lowest/pins
	$(LOWEST) -m pip install -q -c .venv-lowest/pins -e ".[ipopt-wheels,solvers,exact,casadi,dask,matlab,plot,test]"
	$(LOWEST) -m pytest -q -n 2 $(addprefix --ignore=,$(WITH_CVXPY))
	grep -vE '^(numpy|scipy)=' .venv-lowest/pins > .venv-lowest/other-pins
	$(LOWEST) -m pip install -q -c .venv-lowest/other-pins -e ".[cvxpy]" "numpy==2.0.*" "scipy==1.13.*"
	$(LOWEST) -m pytest -q -n 2 $(WITH_CVXPY)

lint: $(VENV)/.installed
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
	$(VENV)/bin/lint-imports

paper: $(VENV)/.installed
	$(VENV)/bin/python -m experiments.section5

.venv-demo/.installed: pyproject.toml
	$(PYTHON) -m venv .venv-demo
	.venv-demo/bin/python -m pip install -q -e .
	touch $@

.venv/.installed: pyproject.toml
	$(PYTHON) -m venv .venv
	.venv/bin/python -m pip install -q -e ".[dev]"
	touch $@

# With conda-forge's build of IPOPT, which loads only under conda-forge's Python.
.venv-conda/.installed: pyproject.toml
	rm -rf .venv-conda
	micromamba create -y -q -p "$(CURDIR)/.venv-conda" -c conda-forge python=3.12 "cyipopt>=1.7" pip
	.venv-conda/bin/python -m pip install -q -e ".[ipopt,solvers,exact,cvxpy,casadi,dask,matlab,plot,test]"
	touch $@
