# The checks for ARM. .ci/run lists the Debian packages that they need.

.PHONY: test-arm test-aarch64 test-armhf footprint

test-arm: test-aarch64 test-armhf

footprint: $(VENV)/installed
	$(BIN)/python -m firmware_sim.cortex_m7.footprint

# The target's name, its compiler and its emulator.
define ARM_TESTS
build/$(1)/%.o: %.c $(C_HEADERS)
	@mkdir -p $$(@D)
	$(2) $(C_WARNINGS) -O2 $(C_TEST_FLAGS) -c $$< -o $$@

build/$(1)/tests/c/%: build/$(1)/tests/c/%.o $(C_SOURCES:%.c=build/$(1)/%.o)
	$(2) -static $$^ -lm -o $$@

test-$(1): $(C_TEST_NAMES:%=build/$(1)/%)
	@for test in $$^; do echo $$$$test; $(3) $$$$test || exit 1; done
endef

$(eval $(call ARM_TESTS,aarch64,aarch64-linux-gnu-gcc,qemu-aarch64))
$(eval $(call ARM_TESTS,armhf,arm-linux-gnueabihf-gcc,qemu-arm))
