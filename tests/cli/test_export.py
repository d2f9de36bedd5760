import subprocess
from pathlib import Path

import numpy as np

from pydecoder import read_discharges, read_recording

ROOT = Path(__file__).resolve().parents[2]


def test_the_c_example_decodes_an_exported_model_as_python_does(run, tmp_path):
    run("export model.json -o model.h")
    subprocess.run(["make", "-s", "-C", ROOT / "csrc", f"OUT={tmp_path}/lib"], check=True)
    sources = [ROOT / "examples/c/decode.c", "lib/libpydecoder.a"]
    flags = ["-Wall", "-Wextra", "-Werror", "-I.", f"-I{ROOT}/csrc"]
    subprocess.run(["cc", *flags, *sources, "-o", "decode"], check=True)
    samples = read_recording("recording.hea").read().astype(np.float32).tobytes()
    Path("c.csv").write_bytes(subprocess.check_output("./decode", input=samples))
    run("decode recording.hea --model model.json --method hmm -o python.csv")
    ours, theirs = read_discharges("c.csv"), read_discharges("python.csv")
    assert len(ours) > 300 and np.array_equal(ours["unit"], theirs["unit"])
    np.testing.assert_allclose(ours["time_s"], theirs["time_s"], atol=1e-5)


def test_a_name_must_be_a_c_identifier(run):
    assert "--name" in run("export model.json --name a;b", status=2).err
