/* Work is paid for out of the step's budget before it is done. prices.h has the prices.
 *
 * Work that can be left undone asks emg_afford. Work that cannot calls emg_pay, and is safe because
 * whatever ran before it had its price in `kept`. */
#ifndef EMG_BUDGET_H
#define EMG_BUDGET_H

#include "compiler.h"
#include "prices.h"

/* The audit in firmware_sim/ defines this, and counts the instructions from one note to the next.
 * What follows a zero is unpaid, and a negative price amends the one before. */
#ifndef EMG_NOTE_PRICE
#define EMG_NOTE_PRICE(price) (void)(price)
#endif

typedef struct {
    int32_t left;         /* in this step */
    int32_t kept;         /* of that, for later work that cannot be left undone */
    int32_t finder_share; /* no slice of the finder is started once it has spent this */
    bool overloaded;      /* something that mattered was left undone in this step */
} emg_budget;

static inline int emg_available(const emg_budget *budget) {
    return budget->left - budget->kept;
}

/* A negative price gives back the part of the last payment that was not needed. */
static EMG_ALWAYS_INLINE void emg_pay(emg_budget *budget, int price) {
    budget->left -= price;
    if (price)
        EMG_NOTE_PRICE(price);
}

static EMG_ALWAYS_INLINE void emg_pay_kept(emg_budget *budget, int price) {
    budget->kept -= price;
    emg_pay(budget, price);
}

static EMG_ALWAYS_INLINE bool emg_afford(emg_budget *budget, int price) {
    if (emg_available(budget) < price) {
        EMG_NOTE_PRICE(0);
        return false;
    }
    emg_pay(budget, price);
    return true;
}

#endif
