#!/usr/bin/env bash
# Writes what a release's users may hold: make.sh BUILT_CHECKOUT FOLDER. The signal is synthetic.
set -euo pipefail
here=$(realpath "$(dirname "$0")") release=$(realpath "$1")
mkdir -p "$2" && cd "$2"
export PYTHONPATH=$release PATH=$release/.venv/bin:$PATH

cp "$release/csrc/pydecoder.h" "$release/examples/c/decode.c" .
python "$here/interface.py" > interface.json

python -m firmware_sim --units 4 --seed 1 --lose 2e-5 --link amp > /dev/null &
until [ -e amp ]; do sleep 0.1; done
python -m pydecoder stream amp --protocol framed --calibrate 3 --duration 4 --record session \
    --save-model model.json --out live.csv --jsonl |
    awk '/"status"/ || NR % 20 == 0' > events.jsonl
kill $! && wait

python -m pydecoder export model.json -o model.h
python -m pydecoder decode session.hea --model model.json -o spikes.csv --effort effort.csv
python -m pydecoder decode session.hea --model model.json -o spikes.eaf
python - <<'PYTHON'
import numpy as np
from pydecoder.live.wire.framed import encode_description, encode_samples

ramp = np.arange(-1000, 1000, dtype=np.int16).reshape(-1, 10, 1)
with open("framed.bin", "wb") as wire:
    wire.write(encode_description(0, 1, 10_000, 500.0))
    wire.writelines(encode_samples(10 * n, block) for n, block in enumerate(ramp) if n != 50)
PYTHON
