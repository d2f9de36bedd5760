"""The live decoder with and without its overlap stage, and what its confidence is worth."""

from itertools import pairwise

import numpy as np

from pydecoder import calibrate, score
from pydecoder.scoring import matched
from tests.benchmarks.recordings import ANNOTATED, SIMULATED, load
from tests.decoder.support import decode, overlapped

CONFIDENCE_EDGES = (0.0, 0.5, 0.7, 0.9, 0.99, 1.0)


def judge(found, reference):
    """The discharges of units that pair with the reference, which are right, and which were hit."""
    right, hit = matched(found, reference)
    # A real unit that the reference leaves out can pair by chance, through a few coincidences.
    ids = [unit.found_unit for unit in score(found, reference).units if unit.accuracy > 0.1]
    paired = np.isin(found["unit"], ids)
    return found[paired], right[paired], hit


def overlapped_accuracy(found, reference):
    """TP / (TP + FP + FN) over discharges within 2 ms of another, in their own list."""
    found, right, hit = judge(found, reference)
    crowded = overlapped(reference)
    return hit[crowded].sum() / (crowded.sum() + np.sum(~right & overlapped(found)))


def show_confidence(found, right):
    print("Confidence: discharges, mean stated, share right")
    confidence = found["confidence"]
    bands = [*pairwise(CONFIDENCE_EDGES), (0.9, 1.0)]
    for low, high in bands:
        band = (confidence > low) & (confidence <= high)
        if not band.any():
            continue
        print(
            f"  {low:.2f} to {high:.2f} {band.sum():6}"
            f"  {confidence[band].mean():.3f}  {right[band].mean():.3f}"
        )


def main():
    print("Accuracy without and with the stage: all discharges, then overlapped ones alone")
    rows, discharges, rights = {}, [], []
    for name in ANNOTATED:
        case = load(name)
        model = calibrate(case.signal, case.rate_hz)
        runs = [decode(model, case.signal, resolve_overlaps=on) for on in (False, True)]
        rows[name] = [score(found, case.reference).accuracy for found in runs]
        rows[name] += [overlapped_accuracy(found, case.reference) for found in runs]
        found, right, _ = judge(runs[1], case.reference)
        discharges.append(found)
        rights.append(right)
    rows["simulated mean"] = np.mean([rows[name] for name in SIMULATED], axis=0)
    for name, row in rows.items():
        print(f"  {name:18}", *(f"{value:.3f}" for value in row))
    show_confidence(np.concatenate(discharges), np.concatenate(rights))


if __name__ == "__main__":
    main()
