# Every target creates the virtual environment it needs.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# A requirement to install ahead of the learn extra, such as a CPU build of torch.
TORCH ?= torch
# pip leaves the bytecode to the first import, and the tests start many processes.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow lint

demo: $(VENV)/.base
	$(BIN)/mpcnav compare --env DiffDriveDynamicObstacles-v0 --policy db --policy da --policy guided \
		--episodes 25 --workers 2 --out results/demo

test: $(VENV)/.test
	$(BIN)/pytest -q -n 2 --dist worksteal

test-slow: $(VENV)/.test
	$(BIN)/pytest -q -n 2 --dist worksteal -m slow

lint: $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e .
	touch $@

$(VENV)/.test: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q --no-compile "$(TORCH)" -e ".[learn,cluster,tune,docs,test]"
	touch $@
