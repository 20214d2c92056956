PYTHON ?= python3
VENV ?= .venv
EXTRA ?= dev
CONSTRAINTS ?= constraints.txt
BIN := $(VENV)/bin
PYTEST := pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder

.PHONY: demo docs test test-lowest lint install benchmark

demo: install
	$(BIN)/torchfwi

docs: install
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build
	@echo "Open build/site/index.html, or run $(BIN)/mkdocs serve to search it."

test: install
	$(MAKE) --jobs 2 --output-sync lint docs
	$(BIN)/$(PYTEST)

# The lowest version of each dependency that pyproject.toml allows. PyTorch's old builds are
# gigabytes, so it keeps to constraints.txt unless you add KEEP=.
KEEP ?= torch
test-lowest:
	mkdir -p build
	sed -n '/^dependencies/,/^]/s/^ *"\([a-z0-9-]*\)>=\([0-9.]*\).*/\1==\2/p' pyproject.toml \
		| grep -v '^$(KEEP)==' > build/lowest.txt
	grep '^$(KEEP)==' constraints.txt >> build/lowest.txt || true
	$(MAKE) install VENV=$(VENV)-lowest CONSTRAINTS=build/lowest.txt
	$(VENV)-lowest/bin/$(PYTEST) $(TESTS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Devito holds NumPy back, so it gets an environment of its own.
benchmark:
	$(MAKE) install VENV=$(VENV)-benchmark EXTRA=benchmark
	$(VENV)-benchmark/bin/python benchmarks/speed.py

install: $(VENV)/installed

$(VENV)/installed: pyproject.toml $(CONSTRAINTS)
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --constraint $(CONSTRAINTS) --editable ".[$(EXTRA)]"
	touch $@
