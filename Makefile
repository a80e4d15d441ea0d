PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test docs course notebooks

demo: .venv/.installed
	$(BIN)/ccmodel simulate

test: .venv/.installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -q -n auto

docs: .venv/.installed-docs
	$(BIN)/python docs/build.py

course: .venv/.installed-course
	$(BIN)/jupyter notebook --notebook-dir=. --JupyterNotebookApp.default_url=/tree/notebooks

notebooks: .venv/.installed-test
	$(BIN)/python notebooks/execute.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.installed-%: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
