# The rules for kinship and grades, which Python shares with the live decoder.

cdef extern from "units/kinship.h" nogil:
    ctypedef struct emg_times:
        const uint32_t *at
        int count
    ctypedef struct emg_kinship:
        float evidence, chance, lag
        int locked
    emg_kinship emg_kinship_of(emg_times, emg_times, float)
    float emg_shape_evidence(float, float)

cdef extern from "units/grades.h" nogil:
    ctypedef struct emg_grading:
        int grade
        uint32_t faults
    void emg_record_add(emg_record *, float, float, float, float)
    emg_grading emg_grade_record(const emg_record *)

cdef Py_ssize_t MOST_KIN_TIMES = 20000


def kinship(const uint32_t[::1] first not None, const uint32_t[::1] second not None, float rate_hz):
    if not (0 < first.shape[0] <= MOST_KIN_TIMES and 0 < second.shape[0] <= MOST_KIN_TIMES):
        raise ValueError(f"each train needs 1 to {MOST_KIN_TIMES} times")
    if not 1 <= rate_hz <= 1e6:
        raise ValueError("the rate is out of range")
    return emg_kinship_of(
        emg_times(&first[0], first.shape[0]), emg_times(&second[0], second.shape[0]), rate_hz
    )


def shape_evidence(float likeness, float gain):
    return emg_shape_evidence(likeness, gain)


def record(const float[:, ::1] discharges not None):
    """Each row is a discharge's interval, confidence, size and share left."""
    cdef emg_record total = emg_record(0, 0, 0, 0, 0, 0, 0, 0)
    cdef Py_ssize_t i
    if discharges.shape[1] != 4:
        raise ValueError("need four values for each discharge")
    for i in range(discharges.shape[0]):
        emg_record_add(
            &total, discharges[i, 0], discharges[i, 1], discharges[i, 2], discharges[i, 3]
        )
    return total


def verdict(emg_record record):
    cdef emg_grading result = emg_grade_record(&record)
    return result.grade, result.faults
