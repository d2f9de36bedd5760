# The rule for grades, which Python shares with the live decoder.

from libc.string cimport memset

cdef extern from "units/grades.h" nogil:
    ctypedef struct emg_grading:
        int grade
        uint32_t faults
    void emg_record_add(emg_record *, float, float, float, float)
    emg_grading emg_grade_record(const emg_record *)


def record(const float[:, ::1] discharges not None):
    """Each row is a discharge's interval, confidence, size and share left."""
    cdef emg_record total
    cdef Py_ssize_t i
    memset(&total, 0, sizeof(total))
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
