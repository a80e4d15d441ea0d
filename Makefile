PYTHON ?= python3
BIN := .venv/bin
# The first of the given Pythons that runs.
working = $(shell for p in $(1); do $$p -c '' 2>/dev/null && echo $$p && break; done)
OLDEST_PYTHON ?= $(call working,python3.11 $(wildcard $(HOME)/.pyenv/versions/3.11*/bin/python))
NEWEST_PYTHON ?= $(call working,$(foreach v,3.15 3.14 3.13 3.12 3.11,python$(v) \
	$(wildcard $(HOME)/.pyenv/versions/$(v)*/bin/python)))
TESTS ?= -n auto

.PHONY: demo test test-versions test-oldest test-newest docs gallery course notebooks

demo: .venv/.installed
	$(BIN)/ccmodel simulate

test: .venv/.installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -q -n auto

test-versions: test-oldest test-newest

# Each floor in setup.cfg, such as numpy>=2.0, is installed exactly.
test-oldest:
	$(or $(OLDEST_PYTHON),$(error Python 3.11 was not found; set OLDEST_PYTHON)) -m venv --clear .venv-oldest
	sed -nE 's/^ +([a-z-]+)(\[[a-z]+\])?>=([0-9.]+).*/\1==\3/p' setup.cfg > .venv-oldest/floors.txt
	.venv-oldest/bin/python -m pip install --quiet --constraint .venv-oldest/floors.txt --editable ".[test]"
	.venv-oldest/bin/pytest -q $(TESTS)

test-newest:
	$(NEWEST_PYTHON) -m venv --clear .venv-newest
	.venv-newest/bin/python -m pip install --quiet --editable ".[test]"
	.venv-newest/bin/pytest -q $(TESTS)

docs: .venv/.installed-docs
	$(BIN)/python docs/build.py

course: .venv/.installed-course
	$(BIN)/ccmodel course my-course
	$(BIN)/jupyter notebook my-course

gallery: .venv/.installed
	$(BIN)/python docs/gallery.py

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
