# Wraps the offline decoders' inner loops. Records arrive as the bytes of structured arrays.

from libc.stdint cimport int32_t, uint32_t, uint64_t


cdef extern from "offline/offline.h" nogil:
    enum:
        EMG_OFFLINE_MODES
        EMG_OFFLINE_PHASES
        EMG_OFFLINE_MAX_UNITS
        EMG_OFFLINE_EPOCHS
        EMG_OFFLINE_KNOTS
        EMG_OFFLINE_KNOTS_PER_NAT
        EMG_OFFLINE_MAX_MEMBERS
        EMG_OFFLINE_NO_MEMORY
    ctypedef struct emg_offline_unit:
        pass
    ctypedef struct emg_offline_potential:
        pass
    ctypedef struct emg_offline_range:
        pass
    ctypedef struct emg_offline_problem:
        const emg_offline_unit *units
        int32_t unit_count
        int32_t length
        float *residual
        const float *precision
        bint vector
    ctypedef enum emg_offline_task:
        pass
    int emg_offline_subtract(const emg_offline_problem *, const emg_offline_potential *, int)
    int emg_offline_trade(
        const emg_offline_problem *, const int32_t *, int, emg_offline_potential *, int
    )
    int emg_offline_sweep(
        const emg_offline_problem *, emg_offline_task, const emg_offline_range *, int,
        emg_offline_potential *, int, int, uint64_t,
    )

cdef extern from "units/relate.h" nogil:
    ctypedef struct emg_times:
        const uint32_t *at
        int count
    ctypedef struct emg_alignment:
        float position, product, stretch_energy, energy
    ctypedef struct emg_likeness:
        emg_alignment fit
        float noise
    ctypedef struct emg_relation:
        float odds, lag, locked_of_first, locked_of_second
        int locked
    emg_relation emg_relate(emg_times, emg_times, const emg_likeness *, float)

OFFLINE_MODES = EMG_OFFLINE_MODES
OFFLINE_PHASES = EMG_OFFLINE_PHASES
OFFLINE_MAX_UNITS = EMG_OFFLINE_MAX_UNITS
OFFLINE_EPOCHS = EMG_OFFLINE_EPOCHS
OFFLINE_KNOTS = EMG_OFFLINE_KNOTS
OFFLINE_KNOTS_PER_NAT = EMG_OFFLINE_KNOTS_PER_NAT
OFFLINE_MAX_MEMBERS = EMG_OFFLINE_MAX_MEMBERS


cdef int _offline_records(const unsigned char[::1] records, size_t size) except -1:
    if records.shape[0] % size:
        raise ValueError(f"{records.shape[0]} bytes are not a whole number of {size}-byte records")
    return records.shape[0] // size


cdef int _offline_checked(int status) except -1:
    if status == EMG_OFFLINE_NO_MEMORY:
        raise MemoryError
    if status < 0:
        raise ValueError("a unit, potential or range is out of bounds or out of order")
    return status


cdef emg_offline_problem _offline_problem(
    const unsigned char[::1] units, float[::1] residual, const float[::1] precision, bint vector
) except *:
    if precision.shape[0] != residual.shape[0]:
        raise ValueError("need one precision for each sample")
    return emg_offline_problem(
        <const emg_offline_unit *>&units[0], _offline_records(units, sizeof(emg_offline_unit)),
        residual.shape[0], &residual[0], &precision[0], vector,
    )


def offline_subtract(
    const unsigned char[::1] units not None,
    float[::1] residual not None,
    const unsigned char[::1] potentials not None,
):
    cdef emg_offline_problem problem = _offline_problem(units, residual, residual, True)
    cdef int status, count = _offline_records(potentials, sizeof(emg_offline_potential))
    with nogil:
        status = emg_offline_subtract(&problem, <const emg_offline_potential *>&potentials[0], count)
    _offline_checked(status)


def offline_trade(
    const unsigned char[::1] units not None,
    float[::1] residual not None,
    const float[::1] precision not None,
    const unsigned char[::1] pairs not None,
    unsigned char[::1] potentials not None,
    bint vector=True,
):
    cdef emg_offline_problem problem = _offline_problem(units, residual, precision, vector)
    cdef int status, count = _offline_records(potentials, sizeof(emg_offline_potential))
    cdef int pair_count = _offline_records(pairs, 2 * sizeof(int32_t))
    with nogil:
        status = emg_offline_trade(
            &problem, <const int32_t *>&pairs[0], pair_count,
            <emg_offline_potential *>&potentials[0], count,
        )
    _offline_checked(status)


def offline_sweep(
    const unsigned char[::1] units not None,
    float[::1] residual not None,
    const float[::1] precision not None,
    int task,
    const unsigned char[::1] ranges not None,
    unsigned char[::1] potentials not None,
    int count,
    uint64_t seed,
    bint vector=True,
):
    cdef emg_offline_problem problem = _offline_problem(units, residual, precision, vector)
    cdef int range_count = _offline_records(ranges, sizeof(emg_offline_range))
    cdef int capacity = _offline_records(potentials, sizeof(emg_offline_potential))
    with nogil:
        count = emg_offline_sweep(
            &problem, <emg_offline_task>task, <const emg_offline_range *>&ranges[0], range_count,
            <emg_offline_potential *>&potentials[0], count, capacity, seed,
        )
    return _offline_checked(count)


def offline_relate(
    const uint32_t[::1] first not None,
    const uint32_t[::1] second not None,
    float rate_hz,
    float first_energy,
    float second_energy,
    float product,
):
    if not (0 < first.shape[0] < 2**15 and 0 < second.shape[0] < 2**15 and 1 <= rate_hz <= 1e6):
        raise ValueError("a train's length or the rate is out of range")
    cdef emg_likeness shapes = emg_likeness(emg_alignment(0, product, first_energy, second_energy), 0)
    cdef emg_relation found = emg_relate(
        emg_times(&first[0], first.shape[0]), emg_times(&second[0], second.shape[0]), &shapes, rate_hz
    )
    return found.odds, found.locked, found.lag, found.locked_of_first, found.locked_of_second
