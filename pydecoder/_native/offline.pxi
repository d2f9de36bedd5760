# Wraps the offline decoders' inner loops. Records arrive as the bytes of structured arrays.

from libc.stdint cimport int32_t, uint64_t


cdef extern from "offline/offline.h" nogil:
    enum:
        EMG_OFFLINE_MODES
        EMG_OFFLINE_PHASES
        EMG_OFFLINE_KNOTS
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
    int emg_offline_sweep(
        const emg_offline_problem *, emg_offline_task, const emg_offline_range *, int,
        emg_offline_potential *, int, int, uint64_t,
    )

OFFLINE_MODES = EMG_OFFLINE_MODES
OFFLINE_PHASES = EMG_OFFLINE_PHASES
OFFLINE_KNOTS = EMG_OFFLINE_KNOTS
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


def offline_subtract(
    const unsigned char[::1] units not None,
    float[::1] residual not None,
    const unsigned char[::1] potentials not None,
):
    cdef emg_offline_problem problem = emg_offline_problem(
        <const emg_offline_unit *>&units[0], _offline_records(units, sizeof(emg_offline_unit)),
        residual.shape[0], &residual[0], NULL, True,
    )
    cdef int status, count = _offline_records(potentials, sizeof(emg_offline_potential))
    with nogil:
        status = emg_offline_subtract(&problem, <const emg_offline_potential *>&potentials[0], count)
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
    if precision.shape[0] != residual.shape[0]:
        raise ValueError("need one precision for each sample")
    cdef emg_offline_problem problem = emg_offline_problem(
        <const emg_offline_unit *>&units[0], _offline_records(units, sizeof(emg_offline_unit)),
        residual.shape[0], &residual[0], &precision[0], vector,
    )
    cdef int range_count = _offline_records(ranges, sizeof(emg_offline_range))
    cdef int capacity = _offline_records(potentials, sizeof(emg_offline_potential))
    with nogil:
        count = emg_offline_sweep(
            &problem, <emg_offline_task>task, <const emg_offline_range *>&ranges[0], range_count,
            <emg_offline_potential *>&potentials[0], count, capacity, seed,
        )
    return _offline_checked(count)
