# Making the events that come hundreds of times a second, and writing them as JSON.

from cpython.unicode cimport PyUnicode_AsUTF8AndSize
from libc.math cimport fabs, isfinite, llround
from libc.string cimport memcpy

cdef enum:
    MOST_JSON_BYTES = 4096

cdef struct json_text:
    Py_ssize_t used
    char bytes[MOST_JSON_BYTES]


def new_event(type kind not None, tuple names not None, *values):
    cdef Py_ssize_t i
    if len(values) != len(names):
        raise TypeError(f"need a value for each of {names}")
    event = object.__new__(kind)
    cdef dict fields = event.__dict__
    for i in range(len(names)):
        fields[names[i]] = values[i]
    return event


def json_lines(events, dict openings not None, dict decimals not None):
    cdef json_text text
    lines = []
    for event in events:
        text.used = 0
        _put_text(&text, <str?>openings[type(event)])
        for name, value in (<dict?>event.__dict__).items():
            _put(&text, b",", 1)
            _put_member(&text, name, value, decimals.get(name, 3))
        _put(&text, b"}\n", 2)
        lines.append(text.bytes[:text.used])
    return b"".join(lines)


cdef int _put(json_text *text, const char *start, Py_ssize_t count) except -1:
    if count > MOST_JSON_BYTES - text.used:
        raise ValueError("too long")
    memcpy(text.bytes + text.used, start, count)
    text.used += count
    return 0


cdef int _put_text(json_text *text, str words) except -1:
    cdef Py_ssize_t count
    cdef const char *start = PyUnicode_AsUTF8AndSize(words, &count)
    return _put(text, start, count)


cdef int _put_quoted(json_text *text, word) except -1:
    cdef Py_ssize_t i, start = text.used + 1
    _put(text, b'"', 1)
    if type(word) is int:
        _put_number(text, word, 0)
    else:
        _put_text(text, <str?>word)
    for i in range(start, text.used):
        if not 32 <= text.bytes[i] < 127 or text.bytes[i] == c'"' or text.bytes[i] == c'\\':
            raise ValueError("needs escaping")
    return _put(text, b'"', 1)


cdef int _put_member(json_text *text, name, value, int decimals) except -1:
    cdef bint is_first = True
    _put_quoted(text, name)
    _put(text, b":", 1)
    if value is True or value is False:
        return _put(text, b"true", 4) if value is True else _put(text, b"false", 5)
    if isinstance(value, float) and isfinite(value):
        return _put_number(text, value, min(max(decimals, 1), 9))
    if isinstance(value, float) or value is None:
        return _put(text, b"null", 4)
    if type(value) is int:
        return _put_number(text, value, 0)
    if type(value) is not dict:
        return _put_quoted(text, value)
    _put(text, b"{", 1)
    for key, item in (<dict>value).items():
        _put(text, b",", not is_first)
        _put_member(text, key, item, decimals)
        is_first = False
    return _put(text, b"}", 1)


@cython.cdivision(True)
cdef int _put_number(json_text *text, double value, int decimals) except -1:
    """Without the zeros that would end its fraction, but for the first."""
    cdef char digits[24]
    cdef int i, first = sizeof(digits)
    cdef double scaled = fabs(value)
    for i in range(decimals):
        scaled *= 10
    if scaled >= 2.0**53:
        raise ValueError("too large")
    cdef long long left = llround(scaled)
    while decimals > 1 and left % 10 == 0:
        left, decimals = left // 10, decimals - 1
    i = 0
    while left or i <= decimals:
        if i and i == decimals:
            first -= 1
            digits[first] = c'.'
        first -= 1
        digits[first] = c'0' + left % 10
        left, i = left // 10, i + 1
    _put(text, b"-", value < 0)
    return _put(text, digits + first, sizeof(digits) - first)
