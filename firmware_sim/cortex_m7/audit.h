/* Put before every source of an audited build, to tell meter.c of each payment. */
#define EMG_NOTE_PRICE(price)                                                                      \
    do {                                                                                           \
        const int value = (price);                                                                 \
        register int noted __asm__("r12") = value;                                                 \
        __asm__ volatile("svc 0" : : "r"(noted) : "memory");                                       \
    } while (0)
