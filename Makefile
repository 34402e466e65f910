PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed

.PHONY: install demo quick test lint lock

install: $(INSTALLED)

$(INSTALLED): requirements.lock pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "arrhy needs Python 3.11 or newer: make PYTHON=/path/to/python")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	@echo "Installing into .venv; this takes a few minutes, once."
	$(BIN)/pip install --quiet --disable-pip-version-check -r requirements.lock
	$(BIN)/pip install --quiet --disable-pip-version-check --no-deps --editable .
	touch $@

demo: $(INSTALLED)
	$(BIN)/arrhy demo

quick: $(INSTALLED)
	$(BIN)/pytest --numprocesses 2 -m "not slow"

test: $(INSTALLED)
	$(BIN)/pytest --numprocesses 2

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Resolves pyproject.toml's ranges afresh. Torch's CUDA libraries differ by platform and are left to it.
lock:
	$(PYTHON) -m venv --clear build/lock
	build/lock/bin/pip install --quiet torch==2.13.0 '.[dev,formats,mlflow,tensorboard]'
	build/lock/bin/pip list --format=freeze --exclude arrhy --exclude pip \
		| sed -E 's/\+.*//; /^(nvidia|cuda|triton)/d' > requirements.lock
