# Each target installs what it lacks, and says so. PYTHON=... chooses the interpreter of a new .venv.
BIN := .venv/bin
INSTALL := sh scripts/install.sh
SOURCE := $(patsubst %/py.typed,%,$(wildcard */py.typed))
WORKERS ?= 2

.PHONY: help install demo test lint bench constraints
.NOTPARALLEL:

help:
	@echo "make demo         simulate a margin, level it and draw the result"
	@echo "make test         run the tests (ARGS='-k name' picks some)"
	@echo "make lint         ruff on all code, strict mypy on the source"
	@echo "make bench        run the benchmarks"
	@echo "make install      only install PostgreSQL, PostGIS and .venv"
	@echo "make constraints  pin the newest dependencies in constraints.txt"

install:
	@$(INSTALL) venv postgis

demo: install
	@unset MISTIE_DB; export MISTIE_HOME=build/demo; \
	trap '$(BIN)/mistie db stop' EXIT; trap 'exit 130' INT TERM; \
	$(BIN)/mistie demo $(ARGS)

test:
	@$(INSTALL) venv postgis gdal
	$(BIN)/python -m pytest -n $(WORKERS) $(ARGS)

# mypy must see the folders under the name they install as. One link for each folder, and none to
# the root, leaves no loop for other tools to walk into.
lint:
	@$(INSTALL) venv
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	@mkdir -p build/types/mistie
	@for name in $(SOURCE); do ln -sfn ../../../$$name build/types/mistie/$$name; done
	MYPYPATH=build/types $(BIN)/python -m mypy $(addprefix build/types/mistie/,$(SOURCE))

bench: install
	$(BIN)/python benchmarks/run.py $(ARGS)

constraints:
	@$(INSTALL) venv
	$(BIN)/python scripts/pin.py
