# Each target installs what it lacks, and says so. PYTHON=... chooses the interpreter of a new .venv.
BIN := .venv/bin
INSTALL := sh scripts/install.sh
SOURCE := $(filter-out api,$(patsubst %/__init__.py,%,$(wildcard */__init__.py)))
WORKERS ?= 2
# Tests start hundreds of processes, which need their bytecode kept, and each worker has one core.
PYTEST = PYTHONDONTWRITEBYTECODE= OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n $(WORKERS)
export QGIS_PYTHON ?= /usr/bin/python3

.PHONY: help install demo test quick lint bench qgis pictures styles references constraints
.NOTPARALLEL:

help:
	@echo "make demo         simulate a margin, level it and draw the result"
	@echo "make test         run the tests (ARGS='-k name' picks some)"
	@echo "make quick        run only the tests that need no server"
	@echo "make lint         ruff on all code, strict mypy on the source"
	@echo "make bench        run the benchmarks"
	@echo "make qgis         draw the demo's project with headless QGIS, as build/qgis/map.png"
	@echo "make pictures     draw the manual's pictures (ARGS='faults tutorial' picks some)"
	@echo "make styles       write the default QGIS styles to sql/views/styles.sql"
	@echo "make references   write the references of commands, recipe keys and views"
	@echo "make install      only install PostgreSQL, PostGIS and .venv"
	@echo "make constraints  pin the newest dependencies in constraints.txt"

install:
	@$(INSTALL) venv postgis

demo: install
	@unset MISTIE_DB; export MISTIE_HOME=build/demo; \
	trap '$(BIN)/mistie db stop' EXIT; trap 'exit 130' INT TERM; \
	$(BIN)/mistie demo $(ARGS)

test:
	@$(INSTALL) venv postgis gdal chromium
	$(PYTEST) $(ARGS)

quick:
	@$(INSTALL) venv gdal
	$(PYTEST) -m 'not server' $(ARGS)

# mypy must see the folders under the name they install as. One link for each folder, and none to
# the root, leaves no loop for other tools to walk into.
lint:
	@$(INSTALL) venv
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	@rm -rf build/types && mkdir -p build/types/mistie
	@for name in $(SOURCE) api/*.py*; do ln -s ../../../$$name build/types/mistie/; done
	MYPYPATH=build/types $(BIN)/python -m mypy build/types/mistie

bench: install
	@$(INSTALL) bench
	$(BIN)/python benchmarks/run.py $(ARGS)

qgis:
	@$(INSTALL) venv postgis qgis
	@unset MISTIE_DB; export MISTIE_HOME=build/qgis; \
	trap '$(BIN)/mistie db stop' EXIT; trap 'exit 130' INT TERM; \
	$(BIN)/mistie db stop >/dev/null && rm -rf build/qgis && mkdir -p build/qgis && \
	$(BIN)/mistie demo --picture build/qgis/demo.png && \
	$(BIN)/python scripts/demo_points.py build/qgis && \
	$(BIN)/mistie export project build/qgis/map.qgz && \
	$(QGIS_PYTHON) scripts/render_project.py build/qgis/map.qgz build/qgis/map.png

pictures: install
	@$(if $(filter qgis,$(or $(ARGS),qgis)),$(INSTALL) qgis)
	@$(if $(filter viewer,$(or $(ARGS),viewer)),$(INSTALL) chromium)
	$(BIN)/python scripts/pictures $(ARGS)

styles:
	@$(INSTALL) venv
	$(BIN)/python scripts/styles.py >sql/views/styles.sql

references: install
	PYTHONPATH=scripts $(BIN)/python -m references

constraints:
	@$(INSTALL) venv
	$(BIN)/python scripts/pin.py
