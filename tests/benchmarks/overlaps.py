"""`resolve` under the protocol of Shirzadi et al. 2023, on the templates of R00108."""

import argparse
import time

import numpy as np

from pydecoder import resolve, resolve_many
from tests.data import data_path
from tests.methods.overlaps import twin
from tests.methods.overlaps.protocol import draw_trials, identification

SIZES = range(2, 9)
METHODS = {
    "peel": {"method": "peel"},
    "dbc, exhaustive": {"method": "dbc", "exhaustive": True},
    "dbc, exhaustive, destructive": {"method": "dbc", "exhaustive": True, "destructive": True},
    "hrbc, exhaustive": {"method": "hrbc", "exhaustive": True},
    "fhrbc, exhaustive": {"method": "fhrbc", "exhaustive": True},
    "dbc": {"method": "dbc"},
    "hrbc": {"method": "hrbc"},
    "fhrbc (default)": {},
    "fhrbc, budget 1000": {"budget": 1000},
}


def show(name, values, digits=1):
    print(f"  {name:32}", *(f"{value:8.{digits}f}" for value in values), flush=True)


def measure(templates, trials, **options):
    """The mean Id in percent, and the CPU milliseconds of one call."""
    start = time.process_time()
    fits = [resolve(trial.waveform, templates[trial.units], **options) for trial in trials]
    spent_ms = 1e3 * (time.process_time() - start) / len(trials)
    pairs = zip(fits, trials, strict=True)
    return 100 * np.mean([identification(fit.shifts, t.shifts) for fit, t in pairs]), spent_ms


def known_constituents(templates, count):
    print(f"Id (%) for 2 to 8 known potentials, {count} trials each")
    trials = [draw_trials(templates, size, count) for size in SIZES]
    costs = {}
    for name, options in METHODS.items():
        rates, costs[name] = zip(*(measure(templates, t, **options) for t in trials), strict=True)
        show(name, rates)
    for name, protocol in (("Gaussian noise", {"gaussian": True}), ("+-2.4 ms", {"reach": 24})):
        varied = [draw_trials(templates, size, count, **protocol) for size in SIZES]
        show(f"default, {name}", [measure(templates, t)[0] for t in varied])
    print("CPU ms for one call, then the cost at 8 over the cost at 5")
    for name, row in costs.items():
        show(name, [*row, row[-1] / row[3]], 2)


def unknown_constituents(templates, count):
    print("The right set (%) for 1 to 4 out of the 8, then the mean")
    trials = [draw_trials(templates, size, count) for size in range(1, 5)]
    for method in ("peel", "dbc", "hrbc", "fhrbc"):
        shares = [
            100 * np.mean([finds_the_set(trial, templates, method) for trial in batch])
            for batch in trials
        ]
        show(method, [*shares, np.mean(shares)])


def finds_the_set(trial, templates, method):
    fit = resolve(trial.waveform, templates, method, known=False)
    return set(np.flatnonzero(np.isfinite(fit.shifts))) == set(trial.units)


def speed(templates):
    trials = draw_trials(templates, 5, 50)
    start = time.process_time()
    for trial in trials:
        twin.resolve(trial.waveform, templates[trial.units], "dbc")
    twin_ms = 1e3 * (time.process_time() - start) / len(trials)
    own_ms = measure(templates, trials * 20, method="dbc", exhaustive=True)[1]
    print(f"Exhaustive DBC at 5: {own_ms:.3f} ms, NumPy {twin_ms:.1f} ms: {twin_ms / own_ms:.0f}x")

    waveforms = [trial.waveform for trial in draw_trials(templates, 8, 200)]
    walls = []
    for threads in (1, 2):
        start = time.perf_counter()
        resolve_many(waveforms, templates, threads=threads)
        walls.append(time.perf_counter() - start)
    print(f"Two threads against one, by the clock: {walls[0] / walls[1]:.2f}x")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=500, help="for each number of potentials")
    count = parser.parse_args().trials
    path = data_path("real/R00108.templates.csv")
    if not path.is_file():
        raise SystemExit(f"this needs {path}")
    templates = np.loadtxt(path, delimiter=",", skiprows=1).T
    known_constituents(templates, count)
    unknown_constituents(templates, count)
    speed(templates)


if __name__ == "__main__":
    main()
