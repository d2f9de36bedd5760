"""Sums up the needle records' table of units by diagnosis. Its argument is the table."""

import csv
import sys
from pathlib import Path

import numpy as np

# The letter after N2001 in a record's name.
GROUPS = {"C": "control", "A": "ALS", "M": "myopathy"}
MEASURES = ("amplitude", "duration_ms", "phases", "turns", "jiggle")

if __name__ == "__main__":
    rows = list(csv.DictReader(Path(sys.argv[1]).read_text().splitlines()))
    for letter, group in GROUPS.items():
        own = [row for row in rows if row["recording"][5] == letter and row["grade"] == "good"]
        print(f"{group}: {len(own)} good units in {len({row['recording'] for row in own})} records")
        columns = {name: [float(row[name]) for row in own] for name in MEASURES}
        simple = [float(row["duration_ms"]) for row in own if int(row["phases"]) <= 4]
        for name, values in (columns | {"duration_ms, up to 4 phases": simple}).items():
            quartiles = np.percentile(values, [50, 25, 75])
            print("  {} {:.4g} ({:.4g} to {:.4g})".format(name, *quartiles))
