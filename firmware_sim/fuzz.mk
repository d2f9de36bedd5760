# libFuzzer under sanitizers. Debian: clang libclang-rt-dev. The corpus grows in build/fuzz/.
FUZZ_SECONDS ?= 20
FUZZ_CC ?= clang
FUZZ_FOLDERS := tests/fuzz firmware_sim/cortex_m7 firmware_sim/framed
FUZZ_HEADERS := $(C_HEADERS) $(wildcard $(FUZZ_FOLDERS:=/*.h))
FUZZ_FLAGS := $(C_WARNINGS) $(SANITIZE) $(C_TEST_FLAGS) $(FUZZ_FOLDERS:%=-I%)
FUZZERS := $(basename $(notdir $(wildcard tests/fuzz/fuzz_*.c)))

.PHONY: fuzz $(FUZZERS)

fuzz: $(FUZZERS)

$(FUZZERS): %: build/fuzz/tests/fuzz/%
	@mkdir -p build/fuzz/corpus/$@
	$< -seed=1 -max_total_time=$(FUZZ_SECONDS) -timeout=60 -max_len=1024 -len_control=0 \
		-verbosity=0 -print_final_stats=1 -artifact_prefix=build/fuzz/$@- build/fuzz/corpus/$@

# Tracing the comparisons of the hot loops would slow the search tenfold and teach it nothing.
build/fuzz/%.o: %.c $(FUZZ_HEADERS)
	@mkdir -p $(@D)
	$(FUZZ_CC) $(FUZZ_FLAGS) -fsanitize=fuzzer-no-link -fno-sanitize-coverage=trace-cmp -c $< -o $@

build/fuzz/tests/fuzz/%: build/fuzz/tests/fuzz/%.o $(C_SOURCES:%.c=build/fuzz/%.o)
	$(FUZZ_CC) $(SANITIZE) -fsanitize=fuzzer $^ -lm -o $@

build/fuzz/tests/fuzz/fuzz_firmware: $(addprefix build/fuzz/firmware_sim/, \
	cortex_m7/firmware.o framed/framed.o)
build/fuzz/tests/fuzz/fuzz_wire: build/fuzz/firmware_sim/framed/framed.o
