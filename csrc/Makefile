# Builds libpydecoder.a from this folder alone; pydecoder.h is its one header. For a Cortex-M7:
#   make CC=arm-none-eabi-gcc CFLAGS='-Os -mcpu=cortex-m7 -mfpu=fpv5-sp-d16 -mfloat-abi=hard'
OUT ?= build
CFLAGS ?= -O2
# The compiler knows which archiver belongs to its target.
ifeq ($(origin AR),default)
AR := $(shell $(CC) -print-prog-name=ar)
endif

CORE_FLAGS := -std=c11 -pedantic -Wall -Wextra -ffunction-sections -fdata-sections
# Last, to overrule a project's -ffast-math: NaN marks a gap. Without errno, a square root is one
# instruction and needs no maths library.
MATHS_FLAGS := -fno-fast-math -fno-math-errno $(if $(findstring -mfpu=fpv5,$(CFLAGS)),-DEMG_FPV5)
COMPILE := $(CC) $(CORE_FLAGS) $(CPPFLAGS) $(CFLAGS) $(MATHS_FLAGS)
OBJECTS := $(patsubst %.c,$(OUT)/%.o,$(wildcard *.c))

.PHONY: clean always

$(OUT)/libpydecoder.a: $(OBJECTS)
	rm -f $@
	$(AR) rcs $@ $^

$(OUT)/%.o: %.c $(wildcard *.h */*.[ch]) $(OUT)/command
	$(COMPILE) -c $< -o $@

# Changes with the compiler or its flags, so that objects for two targets are never mixed.
$(OUT)/command: always
	@mkdir -p $(OUT)
	@echo '$(COMPILE)' | cmp -s - $@ || echo '$(COMPILE)' > $@

clean:
	rm -f $(OBJECTS) $(OUT)/libpydecoder.a $(OUT)/command
