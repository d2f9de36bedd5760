/* footprint.py holds the limits, so there is room here to measure an image that passes them.
   The stack comes first: overflowing it faults instead of damaging the decoder. */
MEMORY {
    FLASH (rx) : ORIGIN = 0x00000000, LENGTH = 256K
    RAM (rw) : ORIGIN = 0x20000000, LENGTH = 1M
    INSTRUMENTS (rw) : ORIGIN = 0x60000000, LENGTH = 1M
}

ENTRY(reset)

SECTIONS {
    .text : { KEEP(*(.vectors)) *(.text*) } > FLASH
    .rodata : { *(.rodata*) . = ALIGN(4); } > FLASH
    .stack (NOLOAD) : { stack_bottom = .; . += 10K; stack_top = .; } > RAM
    .data : { data_start = .; *(.data*) . = ALIGN(4); data_end = .; } > RAM AT > FLASH
    .bss (NOLOAD) : { *(.bss*) *(COMMON) bss_end = .; } > RAM
    .instruments (NOLOAD) : { *(.instruments) } > INSTRUMENTS
    /DISCARD/ : { *(.ARM.exidx*) }

    data_image = LOADADDR(.data);
    free_start = ALIGN(bss_end, 32);
    free_end = ORIGIN(RAM) + LENGTH(RAM);
}
