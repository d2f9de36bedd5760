"""`make footprint`: reports memory, instructions and agreement, and fails past a budget."""

import argparse
import re
import sys
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from firmware_sim.cortex_m7 import inputs, sizes
from firmware_sim.cortex_m7.audit import Audit
from firmware_sim.cortex_m7.image import (
    Run,
    discharges_of,
    inspect_image,
    run_cortex_m7,
    run_hosted,
)
from firmware_sim.cortex_m7.profile import SAMPLE_EVERY, instructions_by_function
from firmware_sim.cortex_m7.targets import (
    AUDITED,
    CORTEX_M7,
    HOST,
    LINUX_ARM,
    ONE_CHANNEL,
    ROOT,
    TARGETS,
    Target,
    library,
)
from pydecoder.discharges import Discharges
from pydecoder.errors import RunError
from pydecoder.scoring import score


@dataclass(frozen=True)
class Limits:
    """In bytes, and instructions in a block. `code` is that of a whole image, model included."""

    ram: int = 168 * 1024
    library: int = 80 * 1024
    code: int = 84 * 1024
    stack: int = 10 * 1024
    instructions: int = 180_000
    agreement: float = 0.995
    cold_accuracy: float = 0.97


# By the number of channels.
LIMITS = {
    1: Limits(),
    inputs.CONTACTS: Limits(ram=400 * 1024, code=96 * 1024, instructions=400_000),
}


# Memory moves, the compiler's arithmetic and stack guard, and asking which vectors the CPU has.
_ALLOWED_SYMBOL = re.compile(
    r"mem(cpy|move|set|cmp)|__mem(cpy|move|set)_chk|__aeabi_\w+|__popcount[sd]i2|__stack_chk_\w+"
    r"|_GLOBAL_OFFSET_TABLE_|__cpu_model|__cpu_indicator_init|getauxval"
)

Failures = Iterator[str]


def _table(title: str, header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    cells = [[f"{c:,}" if isinstance(c, int) else str(c) for c in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    print(f"\n{title}")
    for first, *rest in cells:
        print(" ", first.ljust(widths[0]), *map(str.rjust, rest, widths[1:]), sep="  ")


def _price_setting(name: str) -> int:
    header = (ROOT / "csrc" / "base" / "prices.h").read_text()
    return int(re.findall(rf"#define EMG_{name} (\d+)", header)[0])


def budget_and_overhead(channels: int) -> tuple[int, int]:
    fifths = 5 + _price_setting("FIFTHS_PER_CHANNEL") * (channels - 1)
    overhead = _price_setting("STEP_OVERHEAD") + _price_setting("CHANNEL_OVERHEAD") * (channels - 1)
    return _price_setting("STEP_BUDGET") * fifths // 5, overhead


def declared_functions() -> set[str]:
    header = (ROOT / "csrc" / "pydecoder.h").read_text()
    return set(re.findall(r"^\w[\w *]*?\b(emg_\w+)\(", header, re.MULTILINE))


def _check_table(title: str, rows: Sequence[tuple[str, int, int]]) -> Failures:
    _table(title, ("", "measured", "limit"), rows)
    return (
        f"{name}: {measured:,}, over {most:,}" for name, measured, most in rows if measured > most
    )


def check_libraries(found: Mapping[str, sizes.Library], limits: Limits) -> Failures:
    rows = [(name, each.code, each.constants, each.stack) for name, each in found.items()]
    _table("The library: bytes", ("target", "code", "constants", "deepest stack"), rows)
    for name, each in found.items():
        for symbol in sorted(each.needed):
            if not _ALLOWED_SYMBOL.fullmatch(symbol):
                yield f"the core refers to {symbol} on {name}"
        for symbol in sorted(each.exported ^ declared_functions()):
            yield f"{symbol} is in only one of pydecoder.h and the library on {name}"
        if each.writable:
            yield f"the core has writable globals on {name}"
        if name == ONE_CHANNEL.name and each.code + each.constants > limits.library:
            yield f"the library for one channel takes {each.code + each.constants:,} bytes"
        if name.startswith(CORTEX_M7.name) and each.stack > limits.stack:
            yield f"the deepest chain of calls takes {each.stack:,} bytes of stack"


def _sections(image: bytes) -> dict[str, int]:
    listing = inspect_image(image, "size", "-A")
    return {name: int(size) for name, size in re.findall(r"\.(\w+) +(\d+)", listing)}


def check_memory(title: str, runs: Sequence[Run], host_state: int, limits: Limits) -> Failures:
    """Of the first run's image. The stack is the deepest of any."""
    sections, state = _sections(runs[0].image), runs[0].state_bytes
    ram = sections["data"] + sections["bss"] + state + sections["stack"]
    rows = [
        (
            "code and constants",
            sections["text"] + sections["rodata"] + sections["data"],
            limits.code,
        ),
        ("stack used", max(run.stack_bytes for run in runs), limits.stack),
        (f"RAM: {state:,} of state, data and the whole stack", ram, limits.ram),
    ]
    yield from _check_table(f"Cortex-M7 firmware, {title}: bytes", rows)
    if state > host_state:
        yield "the state is larger than on the host"


def check_deadline(runs: Mapping[str, Run], limits: Limits) -> Failures:
    rows = [(name, round(run.blocks.mean()), int(run.blocks.max())) for name, run in runs.items()]
    _table("Cortex-M7: instructions per 1 ms block", ("input", "mean", "worst"), rows)
    for name, _, worst in rows:
        if worst > limits.instructions:
            yield f"a block of '{name}' took {worst:,} instructions"


def check_bound(audit: Audit, budget: int, overhead: int, limits: Limits) -> Failures:
    rows = [
        ("paid for", audit.most_paid, budget),
        ("unpaid", audit.most_unpaid, overhead),
        ("the bound: both limits together", budget + overhead, limits.instructions),
    ]
    payments = sum(account.count for account in audit.accounts.values())
    title = f"Audit of {payments:,} payments at {len(audit.accounts)} places: most in a block"
    yield from _check_table(title, rows)


def check_prices(audits: Sequence[Audit]) -> Failures:
    for site in sorted(audits[0].places.difference(*(audit.reached for audit in audits))):
        yield f"no input reaches the payment at {site}"
    for audit in audits:
        for site, excess in audit.overruns.items():
            yield f"the work at {site} took {excess} instructions more than its price"


def check_cold_start(run: Run, reference: Discharges, limits: Limits) -> Failures:
    accuracy = inputs.late_accuracy(discharges_of(run.events, inputs.RATE_HZ), reference)
    print(f"\nFrom a cold start, the Cortex-M7's accuracy in the last 5 s is {accuracy:.4f}.")
    print(
        f"Starting took {run.init_instructions:,} instructions, "
        f"and marking effort {run.mark_instructions:,}."
    )
    if not accuracy >= limits.cold_accuracy:
        yield f"a cold start scores only {accuracy:.4f}"


def check_agreement(
    found: Mapping[str, Discharges], reference: Discharges, limits: Limits
) -> Failures:
    rows = []
    for name, discharges in found.items():
        agreement = score(discharges, found[HOST.name]).accuracy
        accuracy = score(discharges, reference).accuracy
        rows.append((name, len(discharges), f"{agreement:.4f}", f"{accuracy:.4f}"))
        if not agreement >= limits.agreement:
            yield f"{name} agrees with the host to only {agreement:.4f}"
    _table("Agreement", ("target", "discharges", "against the host", "accuracy"), rows)


def _run(case: inputs.Input, target: Target | None = None) -> Run:
    return run_cortex_m7(case.model, case.wire, target=target)


def _audit(cases: Sequence[inputs.Input]) -> Audit:
    audit = Audit()
    for case in cases:
        audit.add(_run(case, AUDITED))
    return audit


def _cases() -> dict[int, list[inputs.Input]]:
    """By the number of channels. The first of each has a model, and the second starts cold."""
    return {1: inputs.single_inputs(), inputs.CONTACTS: inputs.joint_inputs()}


def check_all() -> Failures:
    libraries = {target.name: sizes.inspect(target, library(target)) for target in TARGETS}
    yield from check_libraries(libraries, LIMITS[1])
    cases = _cases()
    states = {channels: sizes.state_bytes(HOST, channels) for channels in cases}
    rows = [(stage, *(state[stage] for state in states.values())) for stage in states[1]]
    _table("State on the host, with 16 slots: bytes", ("channels", *map(str, states)), rows)
    with ThreadPoolExecutor(1) as pool:
        auditing = pool.map(_audit, cases.values())
        runs = {count: [_run(case) for case in each] for count, each in cases.items()}
        audits = dict(zip(cases, auditing, strict=True))
    for channels, limits in LIMITS.items():
        title, state = f"{channels} channel{'s' * (channels > 1)}", states[channels]["total"]
        yield from check_memory(f"{title}, cold", runs[channels][1:], state, limits)
        if channels == 1:
            yield from check_memory(f"{title}, with a model", runs[1][:1], state, limits)
        names = (case.name for case in cases[channels])
        yield from check_deadline(dict(zip(names, runs[channels], strict=True)), limits)
        yield from check_bound(audits[channels], *budget_and_overhead(channels), limits)
    yield from check_prices(list(audits.values()))
    (first, reference), (calibrated, cold, *_) = inputs.annotated(), runs[1]
    events = {CORTEX_M7: calibrated.events} | {
        target: run_hosted(target, first.model, first.wire) for target in (*LINUX_ARM, HOST)
    }
    found = {target.name: discharges_of(each, inputs.RATE_HZ) for target, each in events.items()}
    yield from check_agreement(found, reference, LIMITS[1])
    yield from check_cold_start(cold, reference, LIMITS[1])


def print_prices() -> None:
    for channels, cases in _cases().items():
        rows = [
            (site, each.count, each.fullest_price, f"{each.fullest:.2f}", each.worst)
            for site, each in sorted(_audit(cases).accounts.items())
        ]
        header = ("place", "payments", "price", "most of it spent", "most beyond it")
        _table(f"Channels: {channels}", header, rows)


def print_profile() -> None:
    case = inputs.annotated()[0]
    run = run_cortex_m7(case.model, case.wire, sample_every=SAMPLE_EVERY)
    for title, least in (("All blocks", 0), ("The busiest 1%", np.quantile(run.blocks, 0.99))):
        counts = instructions_by_function(run, run.blocks >= least)
        rows = [(name, round(count)) for name, count in counts.items()][:20]
        _table(f"{title} of {case.name}", ("function", "instructions per block"), rows)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--profile", action="store_true", help="list the dearest functions instead")
    parser.add_argument("--prices", action="store_true", help="or how much of each price is spent")
    args = parser.parse_args()
    try:
        if args.profile or args.prices:
            (print_profile if args.profile else print_prices)()
            return 0
        failures = list(check_all())
    except RunError as error:
        failures = [str(error)]
    print("\nInstruction counts under emulation are not cycles on a board.")
    for failure in failures:
        print(f"failed: {failure}", file=sys.stderr)
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main())
