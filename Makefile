PYTHON ?= python3
PORT ?= $(or $(AATLED_PORT),auto)

BIN := .venv/bin
BASE := .venv/.base
DEV := .venv/.dev
STUBS := .venv/.stubs
COMPILERS := .venv/.compilers
MPY_CROSS := 1.25.0.post2 1.26.0.post2 1.26.1.post2 1.27.0.post2 1.28.0.post2 1.29.0.post2
ON_A_FAKE_PICO2 := host_tests/test_selftest.py $(addprefix host_tests/safety/test_safety_,flash.py sleep.py strobe.py)
FROM_SOURCES := $(addprefix host_tests/,drivers/test_driver_five_families.py panel play safety/test_safety_emulated.py)
PYTEST := $(BIN)/python -m pytest -n auto --dist worksteal

.DEFAULT_GOAL := help
.DELETE_ON_ERROR:
.PHONY: help bench demo flash repl test test-slow lint image emulator pio manifest

help: ## list the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / {printf "make %-9s %s\n", $$1, $$2}' Makefile

demo: $(BASE) ## drive all five families on the fake Pico, and draw build/demo.png
	@$(BIN)/aatled demo

flash: $(BASE) ## install the firmware, any BOARD=board.json and any APP=folder; PORT=/dev/ttyACM0 picks a Pico
	$(BIN)/aatled flash $(if $(BOARD),--board "$(BOARD)") $(if $(APP),--app "$(APP)") --port "$(PORT)"

repl: $(BASE) ## open the Pico's REPL; also takes PORT=
	$(BIN)/aatled repl --port "$(PORT)"

test: $(DEV) ## run the tests; ARGS="-k demo" goes to pytest
	$(PYTEST) -m "not slow and not (emulated and lengthy)" $(ARGS)

test-slow: $(DEV) $(STUBS) $(COMPILERS) ## run the long emulated tests, and the others on the newest tested MicroPython
	$(PYTEST) -m "slow or (emulated and lengthy)" $(ARGS)
	$(PYTEST) -m "emulated and not slow" --micropython=newest $(ARGS)
	$(PYTEST) -m "not emulated and not slow" --fake-pico=pico2 $(ON_A_FAKE_PICO2) $(ARGS)
	@# The viper compiler of 1.27 has a fault that the sources must avoid.
	$(PYTEST) -m "emulated and not slow" --micropython=1.27.0 --sources $(FROM_SOURCES) $(ARGS)

lint: $(DEV) $(STUBS) ## run ruff, mypy, the check of the layers and mpy-cross
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy tools pio bench --exclude bench/plain.py
	$(BIN)/mypy --config-file firmware/mypy.ini
	$(BIN)/lint-imports --cache-dir .mypy_cache/imports
	$(BIN)/python -m aatbench.firmware check

bench: $(DEV) ## measure, and fail on a regression; ARGS=--refresh writes the emulated figures into the docs
	$(BIN)/python bench/firmware.py $(ARGS)
	$(BIN)/python bench/dimming.py
	$(BIN)/python bench/fake.py
	$(BIN)/python bench/captures.py --quick

image: $(BASE) ## download MicroPython, for a Pico and for the emulated tests; ARGS="--release 1.25.0" picks one
	$(BIN)/python -m aatbench.image $(ARGS)

emulator: $(BASE) ## fetch the Pico 2's emulator with npm, for its emulated tests
	$(BIN)/python -m aatbench.emulated

pio: $(DEV) ## assemble pio/*.pio into the firmware
	$(BIN)/python pio/generate.py

manifest: $(BASE) ## list the firmware's files for mip
	$(BIN)/python -m aatbench.firmware manifest

$(BASE): pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: set PYTHON=")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

$(DEV): $(BASE)
	$(BIN)/python -m pip install --quiet --editable '.[dev,bench,meter]'
	@touch $@

# MicroPython's stubs replace the standard library's, so they stay out of site-packages.
$(STUBS): Makefile | $(DEV)
	$(BIN)/python -m pip install --quiet --upgrade --no-deps --target .venv/stubs \
		micropython-rp2-rpi_pico-stubs==1.25.0.post3 micropython-stdlib-stubs==1.25.0
	@touch $@

$(COMPILERS): Makefile | $(DEV)
	for release in $(MPY_CROSS); do $(BIN)/python -m pip install --quiet --upgrade --no-deps \
		--target .venv/compilers/$$release mpy-cross==$$release || exit; done
	@touch $@
