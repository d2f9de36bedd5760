"""Each check of `make footprint` fails when its limit is broken, and only then."""

from dataclasses import replace

import numpy as np
import pytest

from firmware_sim.cortex_m7 import footprint, sizes
from firmware_sim.cortex_m7.audit import Audit
from firmware_sim.cortex_m7.footprint import Limits, budget_and_overhead
from firmware_sim.cortex_m7.image import Cold, discharges_of, run_cortex_m7
from firmware_sim.cortex_m7.inputs import RATE_HZ, Input
from firmware_sim.cortex_m7.targets import AUDITED, CORTEX_M7, HOST, ONE_CHANNEL, call
from pydecoder import Model, read_recording, score
from pydecoder.errors import RunError
from pydecoder.synthetic import contraction

BUDGET, OVERHEAD = budget_and_overhead(1)
# The audit's own instructions count here, so the real limits are left to `make footprint`.
ROOMY = Limits(ram=2**20, code=2**20, instructions=2**20)


@pytest.fixture(scope="module")
def run(samples):
    signal = read_recording(samples / "recording.hea").read(0, RATE_HZ // 2)
    case = Input("half a second", Model.load(samples / "model.json"), signal)
    return run_cortex_m7(case.model, case.wire, target=AUDITED)


def library_failures(folder, extra):
    public = "".join(f"void {name}(void) {{}}\n" for name in footprint.declared_functions())
    (folder / "core.c").write_text(public + extra)
    call([*CORTEX_M7.compiler, "-O0", "-fcallgraph-info=su", "-c", "core.c"], folder=folder)
    found = {ONE_CHANNEL.name: sizes.inspect(CORTEX_M7, folder / "core.o")}
    return list(footprint.check_libraries(found, Limits()))


@pytest.mark.parametrize(
    ("extra", "complaint"),
    [
        ("#include <stdlib.h>\nstatic void *f(void) { return malloc(1); }", "refers to malloc"),
        ("void emg_private(void) {}", "emg_private is in only one"),
        ("static const char table[90000] = {1};", "for one channel takes"),
        ("static int counter;", "writable globals"),
        ("static void f(void) { volatile char big[20000]; big[0] = 0; }", "bytes of stack"),
    ],
)
def test_a_bad_library_fails(tmp_path, extra, complaint):
    assert library_failures(tmp_path, "") == []
    (failure,) = library_failures(tmp_path, extra)
    assert complaint in failure


@pytest.mark.parametrize(
    "extra",
    ["static int f(int n) { return n ? f(n - 1) : 0; }", "static void f(int n) { char a[n]; }"],
)
def test_an_unbounded_stack_fails(tmp_path, extra):
    with pytest.raises(RunError, match="stack"):
        library_failures(tmp_path, extra)


@pytest.mark.parametrize(
    ("limit", "complaint"),
    [("code", "code"), ("stack", "stack used"), ("ram", "RAM")],
)
def test_too_much_memory_fails(run, limit, complaint):
    assert list(footprint.check_memory("it", [run], run.state_bytes, ROOMY)) == []
    (failure,) = footprint.check_memory(
        "it", [run], run.state_bytes, replace(ROOMY, **{limit: 1000})
    )
    assert complaint in failure


def test_a_state_larger_than_on_the_host_fails(run):
    (failure,) = footprint.check_memory("it", [run], run.state_bytes - 8, ROOMY)
    assert "larger than on the host" in failure


@pytest.mark.parametrize("excess", [0, 1])
def test_a_slow_block_fails(run, excess):
    limits = Limits(instructions=int(run.blocks.max()) - excess)
    assert len(list(footprint.check_deadline({"it": run}, limits))) == excess


def with_prices(run, change):
    notes = run.samples.reshape(-1, 3).copy()
    notes[:, 1] = change(notes[:, 1].view(np.int32)).view(np.uint32)
    return replace(run, samples=notes.ravel())


def price_failures(run, budget=BUDGET, overhead=OVERHEAD, limits=ROOMY):
    audit = Audit()
    audit.add(run)
    bound = footprint.check_bound(audit, budget, overhead, limits)
    return "\n".join([*bound, *footprint.check_prices([audit])])


def test_paying_more_than_the_budget_fails(run):
    assert "paid for" not in price_failures(run)
    assert "paid for" in price_failures(with_prices(run, lambda prices: 50 * prices))


def test_a_price_under_its_work_fails(run):
    assert "its price" not in price_failures(with_prices(run, lambda prices: 50 * prices))
    assert "its price" in price_failures(with_prices(run, lambda prices: np.sign(prices) * 2))


def test_a_payment_that_no_input_reaches_fails(run):
    assert "no input reaches the payment at changes.c" in price_failures(run)
    assert "no input reaches the payment at match.c" not in price_failures(run)


def test_unpaid_work_and_a_loose_bound_fail(run):
    assert "unpaid" not in price_failures(run, overhead=10 * OVERHEAD)
    assert "unpaid" in price_failures(run, overhead=100)
    assert "the bound" not in price_failures(run, limits=Limits(instructions=BUDGET + OVERHEAD))
    assert "the bound" in price_failures(run, limits=Limits(instructions=BUDGET + OVERHEAD - 1))


@pytest.mark.parametrize("lost", [0, 1])
def test_a_target_that_disagrees_fails(run, lost):
    found = discharges_of(run.events, RATE_HZ)
    targets = {HOST.name: found, CORTEX_M7.name: found[lost:]}
    assert len(list(footprint.check_agreement(targets, found, Limits()))) == lost


def test_the_image_starts_cold_and_goes_on_from_what_it_kept():
    muscle = contraction(6, units=3, seed=1)
    wire = Input("cold", Cold(), muscle.signal).wire
    cold = run_cortex_m7(Cold(mark_at_block=5000), wire)
    resumed = run_cortex_m7(Cold(storage=cold.storage), wire)
    assert cold.admitted == 3 and resumed.admitted == 0
    assert score(discharges_of(resumed.events, RATE_HZ), muscle.truth).accuracy > 0.95
    valid = [each.events["confidence"][each.events["kind"] == 256] for each in (cold, resumed)]
    assert not valid[0][:490].any() and valid[0][550:-1].all() and valid[1][100:-1].all()
    assert not list(footprint.check_cold_start(resumed, muscle.truth, Limits(cold_accuracy=0.9)))
    assert list(footprint.check_cold_start(resumed, muscle.truth[::2], Limits(cold_accuracy=0.9)))


def test_a_stream_of_too_few_channels_stops_the_image():
    with pytest.raises(RunError, match="status 12"):
        run_cortex_m7(Cold(channels=2), Input("one", Cold(), np.zeros(100)).wire)
