PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed

.PHONY: reports quick lab test lint benchmark install

reports: $(READY)  ## run every chapter; write reports/ and the site in reports/site/
	$(BIN)/conformal-brain reproduce

quick: $(READY)  ## the same on coarse meshes, into scratch/
	$(BIN)/conformal-brain reproduce --quick --out scratch/quick

lab: $(READY)
	$(BIN)/jupyter lab notebooks

test: $(READY)
	$(BIN)/pytest -n 2 --dist worksteal

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: $(READY)
	$(BIN)/python benchmarks/run.py

install: $(READY)

$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --no-compile --editable ".[all]"
	touch $@
