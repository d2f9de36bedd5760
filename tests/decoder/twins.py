"""Slow, plain NumPy statements of what the C stages compute."""

import itertools

import numpy as np
from scipy.linalg import solve_toeplitz
from scipy.signal import butter, freqz, lfilter
from scipy.stats import expon, poisson, weibull_min

PAUSE_SHARE = 0.05
PAUSE_MEAN_S = 0.4


def condition(signal, rate_hz, highpass_hz, whitening):
    highpassed = lfilter(*butter(2, highpass_hz, "highpass", fs=rate_hz), signal - signal[0])
    return lfilter(whitening, 1, highpassed)


def hazard(sojourn_s, t0_s, beta, refractory_s):
    """Discharges per second, under a shifted Weibull law mixed with pauses."""
    regular = weibull_min(beta, loc=refractory_s, scale=t0_s - refractory_s)
    pause = expon(loc=refractory_s, scale=PAUSE_MEAN_S)
    density = (1 - PAUSE_SHARE) * regular.pdf(sojourn_s) + PAUSE_SHARE * pause.pdf(sojourn_s)
    return density / ((1 - PAUSE_SHARE) * regular.sf(sojourn_s) + PAUSE_SHARE * pause.sf(sojourn_s))


def placed(template, start, length):
    return np.pad(template, (start, length - start - len(template)))


def best_explanation(stretch, templates, starts):
    """The start of each template, or None, that leaves least: the beam without its pruning."""
    options = [
        {None: 0, **{start: placed(template, start, len(stretch)) for start in starts}}
        for template in templates
    ]

    def left_by(choice):
        total = sum(option[start] for option, start in zip(options, choice, strict=True))
        return np.sum((stretch - total) ** 2)

    return min(itertools.product(*options), key=left_by)


def fit_gain_and_shift(stretch, template):
    """Least squares over a fine grid of band-limited shifts: what the final polish approaches."""
    shifts = np.linspace(-1, 1, 401)
    phases = np.exp(-2j * np.pi * np.outer(shifts, np.fft.rfftfreq(len(template))))
    matches = np.fft.irfft(np.fft.rfft(template) * phases) @ stretch
    return matches.max() / (template @ template), shifts[matches.argmax()]


def clashes(first_s, second_s, c):
    """For two unrelated trains: the clashes that chance gives, and the odds of one unit."""
    gaps_s, reach_s = np.abs(first_s[:, None] - second_s), c["LONGEST_CLASH_S"] - c["COINCIDENT_S"]
    chance = np.sum(gaps_s <= c["CONTEXT_S"]) * reach_s / c["CONTEXT_S"]
    seen = np.sum((gaps_s >= c["COINCIDENT_S"]) & (gaps_s <= c["LONGEST_CLASH_S"]))
    # Under "one unit" the count is Poisson with a small share of chance's mean.
    return chance, poisson.logpmf(seen, c["CLASH_WITHIN_UNIT"] * chance) - poisson.logpmf(
        seen, chance
    )


def whitening(lags, c):
    """The background's all-pole spectrum, made louder where the filter is to be muted, and then
    the prediction-error filter of that."""

    def predictor(lags):
        column = np.r_[lags[0] * (1 + c["WHITE_FLOOR"]), lags[1:-1]]
        return np.r_[1, -solve_toeplitz(column, lags[1:])]

    shares = (np.arange(c["FREQUENCIES"]) + 0.5) / c["FREQUENCIES"]
    _, response = freqz(predictor(lags[: int(c["ORDER"]) + 1]), worN=np.pi * shares)
    nats = np.interp(
        shares, [0, c["TILTED_TO"], c["MUTED_FROM"], 1], [c["TILT"], 0, 0, c["MUTING"]]
    )
    cosines = np.cos(np.pi * np.outer(np.arange(len(lags)), shares))
    return predictor(cosines @ (np.exp(nats) / np.abs(response) ** 2))
