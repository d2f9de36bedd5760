# Wraps csrc/resolve/resolve.h.

from libc.math cimport fabs, isfinite
from libc.stdint cimport uint32_t
from libc.stdlib cimport free, malloc


cdef extern from "resolve/resolve.h" nogil:
    enum:
        EMG_RESOLVE_MAX_TEMPLATES
        EMG_RESOLVE_MAX_EXHAUSTIVE
        EMG_RESOLVE_MIN_SAMPLES
        EMG_RESOLVE_MAX_SAMPLES

    ctypedef enum emg_resolve_method:
        pass

    ctypedef enum emg_resolve_status:
        EMG_RESOLVE_OK

    ctypedef struct emg_resolve_config:
        uint32_t samples, template_count, template_samples, budget
        emg_resolve_method method
        bint known, exhaustive, destructive

    ctypedef struct emg_resolve_fit:
        float *shifts
        float *gains
        float unexplained
        uint32_t steps

    size_t emg_resolve_get_size(const emg_resolve_config *config)
    emg_resolve_status emg_resolve(
        const emg_resolve_config *config, const float *waveform, const float *templates,
        void *memory, size_t size, emg_resolve_fit *fit)


RESOLVE_MAX_TEMPLATES = EMG_RESOLVE_MAX_TEMPLATES
RESOLVE_MAX_EXHAUSTIVE = EMG_RESOLVE_MAX_EXHAUSTIVE
RESOLVE_MIN_SAMPLES = EMG_RESOLVE_MIN_SAMPLES
RESOLVE_MAX_SAMPLES = EMG_RESOLVE_MAX_SAMPLES


cdef void narrow_together(const double *first, size_t first_count, const double *second,
                          size_t second_count, float *out) noexcept nogil:
    """Scales both by one factor, so that any finite doubles fit in single precision."""
    cdef double peak = 1e-300, value
    cdef size_t i
    for i in range(first_count + second_count):
        value = fabs(first[i] if i < first_count else second[i - first_count])
        if value > peak and isfinite(value):
            peak = value
    for i in range(first_count + second_count):
        out[i] = <float>((first[i] if i < first_count else second[i - first_count]) / peak)


def resolve_overlap(const double[::1] waveform not None, const double[:, ::1] templates not None,
                    int method, bint known, bint exhaustive, bint destructive, uint32_t budget):
    cdef emg_resolve_config config
    cdef emg_resolve_fit fit
    cdef emg_resolve_status status
    config.samples = min(waveform.shape[0], EMG_RESOLVE_MAX_SAMPLES + 1)
    config.template_count = min(templates.shape[0], EMG_RESOLVE_MAX_TEMPLATES + 1)
    config.template_samples = min(templates.shape[1], EMG_RESOLVE_MAX_SAMPLES + 1)
    config.method = <emg_resolve_method>method
    config.known = known
    config.exhaustive = exhaustive
    config.destructive = destructive
    config.budget = budget
    cdef size_t size = emg_resolve_get_size(&config)
    if size == 0:
        raise ValueError("the sizes or the method are out of range")

    cdef size_t template_values = config.template_count * config.template_samples
    cdef char *memory = <char *>malloc(size + (config.samples + template_values) * sizeof(float))
    if memory == NULL:
        raise MemoryError(f"resolving this overlap needs {size} bytes")
    cdef float *values = <float *>(memory + size)
    with nogil:
        narrow_together(&waveform[0], config.samples, &templates[0, 0], template_values, values)
        status = emg_resolve(&config, values, values + config.samples, memory, size, &fit)
        free(memory)
    if status != EMG_RESOLVE_OK:
        return None
    return (
        [fit.shifts[unit] for unit in range(config.template_count)],
        [fit.gains[unit] for unit in range(config.template_count)],
        fit.unexplained,
        fit.steps,
    )
