PYTHON ?= python3
BIN := .venv/bin
MODELS := $(patsubst models/%.toml,%,$(wildcard models/*.toml))

.PHONY: serve test bench soak models

serve: .venv/installed
	$(BIN)/dielastic serve

test: .venv/installed-test
	tests/install-tools.sh
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -n 2 --dist loadfile

bench: .venv/installed-bench
	$(BIN)/python -m benchmarks $(ONLY)

soak: .venv/installed-bench
	$(BIN)/python -m benchmarks soak

models: .venv/installed-train
	set -e; for name in $(MODELS); do $(BIN)/dielastic train --recipe models/$$name.toml -o models/$$name.onnx; done

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[train,$*]'
	touch $@

# The serving install of today, pinned for the image.
deploy/requirements.txt: pyproject.toml
	folder=$$(mktemp -d) && $(PYTHON) -m venv $$folder && $$folder/bin/pip install --quiet . \
		&& $$folder/bin/pip freeze --exclude dielastic > $@ && rm -r $$folder
