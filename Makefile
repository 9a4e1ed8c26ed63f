PYTHON ?= python3
PORT ?= auto

BIN := .venv/bin
BASE := .venv/.base
DEV := .venv/.dev
STUBS := .venv/.stubs

.DEFAULT_GOAL := help
.DELETE_ON_ERROR:
.PHONY: help bench demo flash repl test test-slow lint image pio manifest

help: ## list the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / {printf "make %-9s %s\n", $$1, $$2}' Makefile

demo: $(BASE) ## drive all five families on the fake Pico, and draw build/demo.png
	@$(BIN)/aatled demo

flash: $(BASE) ## install the firmware and any BOARD=board.json on a Pico; PORT=/dev/ttyACM0 picks one
	$(BIN)/aatled flash $(if $(BOARD),--board "$(BOARD)") --port "$(PORT)"

repl: $(BASE) ## open the Pico's REPL; also takes PORT=
	$(BIN)/aatled repl --port "$(PORT)"

test: $(DEV) ## run the tests; ARGS="-k demo" goes to pytest
	$(BIN)/python -m pytest -n auto --dist worksteal -m "not slow" $(ARGS)

test-slow: $(DEV) ## run the slow tests: exhaustive sweeps, and long runs on the emulated Pico
	$(BIN)/python -m pytest -n auto --dist worksteal -m slow $(ARGS)

lint: $(DEV) $(STUBS) ## run ruff, mypy, the check of the layers and mpy-cross
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy tools pio bench --exclude bench/plain.py
	$(BIN)/mypy --config-file firmware/mypy.ini
	$(BIN)/lint-imports --cache-dir .mypy_cache/imports
	$(BIN)/python -m aatbench.firmware check

bench: $(DEV) ## measure the firmware on the emulated Pico, and the host's dimming and capture checks
	@missed=0; for name in firmware verbs reset stream dimming captures; do \
		$(BIN)/python bench/$$name.py || missed=1; done; exit $$missed

image: $(BASE) ## download MicroPython, for a Pico and for the emulated tests
	$(BIN)/python -m aatbench.image

pio: $(DEV) ## assemble pio/*.pio into the firmware
	$(BIN)/python pio/generate.py

manifest: $(BASE) ## list the firmware's files in package.json
	$(BIN)/python -m aatbench.firmware manifest

$(BASE): pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: set PYTHON=")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

$(DEV): $(BASE)
	$(BIN)/python -m pip install --quiet --editable '.[dev,bench]'
	@touch $@

# MicroPython's stubs replace the standard library's, so they stay out of site-packages.
$(STUBS): Makefile | $(DEV)
	$(BIN)/python -m pip install --quiet --upgrade --no-deps --target .venv/stubs \
		micropython-rp2-rpi_pico-stubs==1.25.0.post3 micropython-stdlib-stubs==1.25.0
	@touch $@
