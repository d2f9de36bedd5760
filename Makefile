PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

C_SOURCES := csrc/pydecoder.c $(wildcard csrc/offline/*.c csrc/resolve/*.c csrc/wire/*.c)
# pydecoder.c includes the stages' sources, so they count as headers.
C_HEADERS := $(wildcard csrc/*.h csrc/*/*.[ch] tests/c/*.h)
C_TEST_NAMES := $(basename $(wildcard tests/c/test_*.c tests/c/*/test_*.c))
C_TEST_FLAGS := -Icsrc -Itests/c -DEMG_SHARE_INTERNALS
NATIVE_SOURCES := $(C_SOURCES) $(C_HEADERS) $(wildcard pydecoder/_native/*.p[xy][xi] pydecoder/_native/*.[ch])
C_WARNINGS := -std=c11 -pedantic -Wall -Wextra -Werror -Wvla
SANITIZE := -O1 -g -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all
SANITIZED_OBJECTS := $(C_SOURCES:%.c=build/sanitized/%.o)
C_TESTS := $(C_TEST_NAMES:%=build/sanitized/%)

.PHONY: demo test lint test-c test-install clean
.SECONDARY:

demo: $(VENV)/installed
	$(BIN)/pydecoder demo

test: $(VENV)/installed-test
	$(BIN)/python -m pytest $(TESTS)

lint: $(VENV)/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	git ls-files '*.c' '*.h' | xargs $(BIN)/clang-format --dry-run --Werror

test-c: $(C_TESTS)
	@for test in $^; do echo $$test; $$test || exit 1; done

test-install: $(VENV)/installed-test
	$(BIN)/python -m tests.check_install

clean:
	rm -rf build dist *.egg-info pydecoder/_native/*.so pydecoder/_native/*.pyd $(VENV)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml setup.py $(NATIVE_SOURCES) | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/installed-%: pyproject.toml setup.py $(NATIVE_SOURCES) | $(BIN)/python
	$(BIN)/pip install --quiet --editable '.[test,$*]'
	touch $@ $(VENV)/installed $(VENV)/installed-test

build/sanitized/%.o: %.c $(C_HEADERS)
	@mkdir -p $(@D)
	$(CC) $(C_WARNINGS) $(SANITIZE) $(C_TEST_FLAGS) -c $< -o $@

build/sanitized/tests/c/%: build/sanitized/tests/c/%.o $(SANITIZED_OBJECTS)
	$(CC) $(SANITIZE) $^ -lm -o $@

-include firmware_sim/*.mk tests/*.mk
