PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/pip install --quiet --no-compile --constraint constraints.txt --editable
# A target names what it needs: $(HAS)-package, or $(HAS)-EXTRA for an extra of pyproject.toml.
HAS := .venv/.has
COMPILED := .venv/.compiled
# Python keeps the bytecode of what it imports, without which every start takes seconds longer.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: reports quick lab test lint benchmark install
.NOTPARALLEL:

reports: $(HAS)-package  ## run every chapter; write reports/ and the site in reports/site/
	$(BIN)/conformal-brain reproduce

quick: $(HAS)-package  ## the same on coarse meshes, into scratch/
	$(BIN)/conformal-brain reproduce --quick --out scratch/quick

lab: $(HAS)-viewer $(COMPILED)
	$(BIN)/jupyter lab notebooks

test: $(HAS)-test $(COMPILED)
	$(BIN)/pytest -n 2 --dist worksteal

lint: $(HAS)-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python .ci/docstrings.py

benchmark: $(HAS)-benchmark
	$(BIN)/python benchmarks/run.py

install: $(HAS)-all $(COMPILED)  ## every extra but the benchmark's, and the compiled loops

$(COMPILED): $(HAS)-package
	$(BIN)/conformal-brain compile
	touch $@

$(HAS)-package: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(INSTALL) .
	touch $@

$(HAS)-%: $(HAS)-package
	$(INSTALL) ".[$*]"
	touch $@
