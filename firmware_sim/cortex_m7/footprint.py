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
    """In bytes, and instructions in a block."""

    state: int = 150 * 1024
    ram: int = 168 * 1024
    code: int = 64 * 1024
    stack: int = 10 * 1024
    instructions: int = 180_000
    agreement: float = 0.995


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


def budget_setting(name: str) -> int:
    header = (ROOT / "csrc" / "base" / "prices.h").read_text()
    return int(re.findall(rf"#define EMG_{name} (\d+)", header)[0])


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
        if name == CORTEX_M7.name and each.stack > limits.stack:
            yield f"the deepest chain of calls takes {each.stack:,} bytes of stack"


def check_memory(runs: Sequence[Run], host_state: int, limits: Limits) -> Failures:
    listing = inspect_image(runs[0].image, "size", "-A")
    sections = {name: int(size) for name, size in re.findall(r"\.(\w+) +(\d+)", listing)}
    flash = sections["text"] + sections["rodata"] + sections["data"]
    state = runs[0].state_bytes
    ram = sections["data"] + sections["bss"] + state + sections["stack"]
    rows = [
        ("code and constants, model included", flash, limits.code),
        ("decoder's state", state, limits.state),
        ("stack used", max(run.stack_bytes for run in runs), limits.stack),
        ("RAM, with the whole stack", ram, limits.ram),
    ]
    yield from _check_table("Cortex-M7 firmware: bytes", rows)
    if state != host_state:
        yield "the state's size differs between targets"


def check_deadline(runs: Mapping[str, Run], limits: Limits) -> Failures:
    rows = [(name, round(run.blocks.mean()), int(run.blocks.max())) for name, run in runs.items()]
    _table("Cortex-M7: instructions per 1 ms block", ("input", "mean", "worst"), rows)
    for name, _, worst in rows:
        if worst > limits.instructions:
            yield f"a block of '{name}' took {worst:,} instructions"


def check_prices(runs: Sequence[Run], budget: int, overhead: int, limits: Limits) -> Failures:
    audit = Audit()
    for run in runs:
        audit.add(run)
    rows = [
        ("paid for", audit.most_paid, budget),
        ("unpaid", audit.most_unpaid, overhead),
        ("the bound: both limits together", budget + overhead, limits.instructions),
    ]
    payments = sum(account.count for account in audit.accounts.values())
    title = f"Audit of {payments:,} payments at {len(audit.accounts)} places: most in a block"
    yield from _check_table(title, rows)
    for site in sorted(audit.untried):
        yield f"no input reaches the payment at {site}"
    for site, excess in audit.overruns.items():
        yield f"the work at {site} took {excess} instructions more than its price"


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


def check_all(limits: Limits) -> Failures:
    libraries = {target.name: sizes.inspect(target, library(target)) for target in TARGETS}
    yield from check_libraries(libraries, limits)
    state = sizes.state_bytes(HOST)
    _table("Default state", ("stage", "bytes"), list(state.items()))
    first, reference = inputs.annotated()
    cases = [first, *inputs.hard_inputs()]

    def run_all(target: Target) -> list[Run]:
        return [run_cortex_m7(case.model, case.wire, target=target) for case in cases]

    # One short run builds what the two threads share.
    library(AUDITED)
    run_cortex_m7(cases[1].model, cases[1].wire)
    with ThreadPoolExecutor() as pool:
        plain, audited = pool.map(run_all, (CORTEX_M7, AUDITED))
    yield from check_memory(plain, state["total"], limits)
    yield from check_deadline(
        {case.name: run for case, run in zip(cases, plain, strict=True)}, limits
    )
    yield from check_prices(
        audited, budget_setting("STEP_BUDGET"), budget_setting("STEP_OVERHEAD"), limits
    )
    events = {CORTEX_M7: plain[0].events} | {
        target: run_hosted(target, first.model, first.wire) for target in (*LINUX_ARM, HOST)
    }
    found = {target.name: discharges_of(each, inputs.RATE_HZ) for target, each in events.items()}
    yield from check_agreement(found, reference, limits)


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
    try:
        if parser.parse_args().profile:
            print_profile()
            return 0
        failures = list(check_all(Limits()))
    except RunError as error:
        failures = [str(error)]
    print("\nInstruction counts under emulation are not cycles on a board.")
    for failure in failures:
        print(f"failed: {failure}", file=sys.stderr)
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main())
