"""A NumPy transcription of Shirzadi et al. 2023. Equation numbers are the paper's.

Shifts are delays in samples, from 0 up to the waveform's length.
"""

from itertools import permutations

import numpy as np

FACTOR = 4
NORMS = (
    lambda residual: residual @ residual,
    lambda residual: np.abs(residual).sum(),
    lambda residual: np.abs(np.diff(residual)).mean(),  # equation 13
)


def spectrum(signal, samples):
    """The terms of equation 1, which stop short of the Nyquist frequency."""
    return np.fft.rfft(signal, samples)[..., : (samples + 1) // 2]


def interpolate(signal, samples):
    return FACTOR * np.fft.irfft(spectrum(signal, samples), FACTOR * samples)


def peel_every_order(waveform, templates):
    """Yields the shifts, in interpolated samples, and the residual of each order."""
    conjugates = np.fft.rfft(templates).conj()
    for order in permutations(range(len(templates))):
        residual, shifts = waveform, np.zeros(len(templates), int)
        for unit in order:
            shifts[unit] = np.fft.irfft(np.fft.rfft(residual) * conjugates[unit]).argmax()
            residual = residual - np.roll(templates[unit], shifts[unit])
        yield shifts, residual


def discrete_starts(waveform, templates, norms, destructive=False):
    """The best order's shifts under each norm."""
    samples = len(waveform)
    waveform, templates = interpolate(waveform, samples), interpolate(templates, samples)
    results = list(peel_every_order(waveform, templates))
    for unit in range(len(templates)) if destructive else ():
        swapped = templates.copy()  # equation 16
        swapped[unit] = -waveform
        for shifts, residual in peel_every_order(-templates[unit], swapped):
            origin, shifts[unit] = shifts[unit], 0
            results.append(((shifts - origin) % len(waveform), residual))
    return [min(results, key=lambda result: norm(result[1]))[0] / FACTOR for norm in norms]


def levenberg_marquardt(waveform, templates, shifts):
    """Equations 2 to 12. Returns the squared error and the shifts."""
    samples = len(waveform)
    target, shapes = spectrum(waveform, samples)[1:], spectrum(templates, samples)[:, 1:]
    radians = 2 * np.pi * np.arange(1, len(target) + 1) / samples

    def evaluate(shifts):
        shifted = shapes * np.exp(-1j * np.outer(shifts, radians))
        difference = target - shifted.sum(axis=0)
        return np.vdot(difference, difference).real, difference, -1j * radians * shifted

    damping = 0.1
    error, difference, jacobian = evaluate(shifts)
    for _ in range(300):
        normal = (jacobian.conj() @ jacobian.T).real
        damped = normal + damping * np.diag(np.diag(normal))
        step = np.linalg.solve(damped, (jacobian.conj() @ difference).real)
        trial = evaluate(shifts + step)
        if trial[0] < error:
            shifts, (error, difference, jacobian) = shifts + step, trial
            damping /= 2
        else:
            damping *= 2
        if np.abs(step).max() < 1e-6:
            break
    return error, shifts % samples


def resolve(waveform, templates, method, destructive=False):
    norms = NORMS if method == "fhrbc" else NORMS[:1]
    starts = discrete_starts(waveform, templates, norms, destructive)
    if method == "dbc":
        return starts[0]
    fits = [levenberg_marquardt(waveform, templates, start) for start in starts]
    return min(fits, key=lambda fit: fit[0])[1]
