# The package, cross-compiled for Windows and tested under Wine. It needs micromamba, for a Windows
# Python, and from Debian: wine wine64 gcc-mingw-w64-x86-64-win32.
WINDOWS := $(abspath build/windows)
WINDOWS_PYTHON := $(WINDOWS)/python
WINDOWS_MODULE := pydecoder/_native/core.cp311-win_amd64.pyd
WINDOWS_PACKAGES = pytest hypothesis colorama $$($(BIN)/python -c "import tomllib; \
	project = tomllib.load(open('pyproject.toml', 'rb'))['project']; \
	extras = [v for k, v in project['optional-dependencies'].items() if k not in 'all test lint lsl']; \
	print(*sum(extras, project['dependencies']))")
# Words in the names of tests that need POSIX links, pipes, signals or namespaces, or take long.
WINDOWS_UNFIT := link_is_written or under_any_name or not_a_file or (other and dat and such) or reader_of_the_pipe \
	or pipe_fills or frozen_or_dead or lab_streaming or damaged or past_its_limit or any_samples
WINDOWS_TESTS ?= -q -k 'not ($(WINDOWS_UNFIT))' tests/test_atomic.py tests/files \
	tests/live/sinks/test_sinks.py tests/live/sinks/monitor/test_server.py \
	tests/live/sources/test_audio.py tests/live/test_portable.py tests/review/test_server.py
# Without built-ins it takes the paths that MSVC would.
WINDOWS_CC := x86_64-w64-mingw32-gcc -std=c11 -Icsrc -Ipydecoder/_native -DEMG_SHARE_INTERNALS \
	-DEMG_NO_BUILTINS
# NumPy needs functions that Wine's own C library lacks.
WINE := env -u PYTHONDONTWRITEBYTECODE WINEPREFIX=$(WINDOWS)/prefix WINEDEBUG=-all WINEPATH=Z:$(WINDOWS_PYTHON)/Library/bin \
	WINEDLLOVERRIDES='mscoree=;mshtml=;winedbg.exe=;winemenubuilder.exe=;ucrtbase=n,b' \
	PYTHONPYCACHEPREFIX=Z:$(WINDOWS)/pycache PYTHONPATH=Z:$(CURDIR) wine

.PHONY: test-windows

# Python's standard streams must be pipes there.
test-windows: SHELL := bash
test-windows: $(WINDOWS_MODULE) $(WINDOWS)/prefix/ready
	set -o pipefail; : | $(WINE) $(WINDOWS_PYTHON)/python.exe -m pytest -pno:cacheprovider \
		$(WINDOWS_TESTS) 2>&1 | cat

$(WINDOWS_PYTHON)/python.exe:
	micromamba create --yes --quiet --prefix $(@D) --platform win-64 --channel conda-forge python=3.11

$(WINDOWS_PYTHON)/ready: pyproject.toml | $(WINDOWS_PYTHON)/python.exe $(VENV)/installed
	$(BIN)/pip wheel --quiet --wheel-dir $(WINDOWS)/wheels docopt # bioread needs it, and it has no wheel
	$(BIN)/pip install --quiet --no-compile --upgrade --target $(@D)/Lib/site-packages --platform win_amd64 \
		--python-version 3.11 --only-binary :all: --find-links $(WINDOWS)/wheels $(WINDOWS_PACKAGES)
	$(BIN)/pip install --quiet --upgrade --target $(WINDOWS)/tools Cython
	touch $@

$(WINDOWS)/prefix/ready:
	mkdir -p $(@D)
	$(WINE) wineboot --init >/dev/null 2>&1
	$(WINE) winecfg -v win10 >/dev/null 2>&1
	touch $@

$(WINDOWS)/%.o: %.c $(C_HEADERS)
	@mkdir -p $(@D)
	$(WINDOWS_CC) $(C_WARNINGS) -O2 -fno-math-errno -c $< -o $@

$(WINDOWS_MODULE): $(patsubst %.c,$(WINDOWS)/%.o,$(C_SOURCES) pydecoder/_native/system.c) \
		$(NATIVE_SOURCES) $(WINDOWS_PYTHON)/ready
	PYTHONPATH=$(WINDOWS)/tools $(BIN)/python -m cython -3 pydecoder/_native/core.pyx -o $(WINDOWS)/core.c
	$(WINDOWS_CC) -shared -DMS_WIN64 -I$(WINDOWS_PYTHON)/include $(WINDOWS)/core.c $(filter %.o,$^) \
		$(WINDOWS_PYTHON)/python311.dll -lws2_32 -static-libgcc -o $@
