"""`make footprint`: reports memory, instructions and agreement, and fails past a budget."""

import argparse
import re
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from tempfile import NamedTemporaryFile

import numpy as np

from firmware_sim.cortex_m7 import inputs, sizes
from firmware_sim.cortex_m7.audit import Audit
from firmware_sim.cortex_m7.image import Run, discharges_of, run_cortex_m7, run_hosted
from firmware_sim.cortex_m7.profile import SAMPLE_EVERY, instructions_by_function
from firmware_sim.cortex_m7.targets import (
    AUDITED,
    CORTEX_M7,
    HOST,
    LINUX_ARM,
    ROOT,
    TARGETS,
    call,
    library,
)
from pydecoder.errors import RunError
from pydecoder.scoring import score

MOST_RAM = 256 * 1024
MOST_CODE = 64 * 1024
MOST_INSTRUCTIONS = 240_000
LEAST_AGREEMENT = 0.995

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


def _budget_setting(name: str) -> int:
    header = (ROOT / "csrc" / "budget.h").read_text()
    return int(re.findall(rf"#define EMG_{name} (\d+)", header)[0])


def check_libraries() -> Failures:
    for target in TARGETS:
        found = sizes.sizes(target)
        # The state holds no pointers, and check_memory shows that it is as large on the Cortex-M7.
        state = sizes.state_bytes(HOST if target == CORTEX_M7 else target)
        rows = [
            (stage, size.code, size.constants, state.get(stage, 0), size.stack)
            for stage, size in found.items()
        ]
        sums = [sum(int(row[column]) for row in rows) for column in (1, 2, 3)]
        total = ("all", *sums, max(size.stack for size in found.values()))
        header = ("stage", "code", "static data", "state", "stack")
        _table(f"{target.name}: bytes", header, [*rows, total])
        symbols = sorted(sizes.outside_symbols(target))
        print("    needs:", *symbols)
        for symbol in symbols:
            if not _ALLOWED_SYMBOL.fullmatch(symbol):
                yield f"the core refers to {symbol} on {target.name}"
        if any(size.writable for size in found.values()):
            yield f"the core has writable globals on {target.name}"


def check_memory(runs: Sequence[Run]) -> Failures:
    with NamedTemporaryFile() as image:
        image.write(runs[0].image)
        image.flush()
        listing = call([f"{CORTEX_M7.prefix}size", "-A", image.name]).decode()
    sections = {name: int(size) for name, size in re.findall(r"\.(\w+) +(\d+)", listing)}
    flash = sections["text"] + sections["rodata"] + sections["data"]
    static, state = sections["data"] + sections["bss"], runs[0].state_bytes
    ram = static + state + sections["stack"]
    rows = [
        ("code and constants, model included", flash, MOST_CODE),
        ("decoder's state", state, ""),
        ("static data", static, ""),
        ("stack used", max(run.stack_bytes for run in runs), sections["stack"]),
        ("RAM, with the whole stack", ram, MOST_RAM),
    ]
    _table("Cortex-M7 firmware: bytes", ("", "measured", "limit"), rows)
    for name, measured, limit in rows:
        if isinstance(limit, int) and measured > limit:
            yield f"{name}: {measured} bytes"
    if state != sizes.state_bytes(HOST)["total"]:
        yield "the state's size differs between targets"


def check_deadline(cases: Sequence[inputs.Input], runs: Sequence[Run]) -> Failures:
    rows = [
        (case.name, round(run.blocks.mean()), int(run.blocks.max()))
        for case, run in zip(cases, runs, strict=True)
    ]
    _table("Cortex-M7: instructions per 1 ms block", ("input", "mean", "worst"), rows)
    stages = [(name, round(n.mean()), int(n.max())) for name, n in runs[0].stages.items()]
    _table(f"By stage, on {cases[0].name}", ("stage", "mean", "worst"), stages)
    for name, _, worst in rows:
        if worst > MOST_INSTRUCTIONS:
            yield f"a block of '{name}' took {worst} instructions"


def check_prices(runs: Sequence[Run]) -> Failures:
    audit, budget, overhead = Audit(), *map(_budget_setting, ("STEP_BUDGET", "STEP_OVERHEAD"))
    for run in runs:
        audit.add(run)
    most_paid = max(int(run.paid.max()) for run in runs)
    rows = [("paid for", most_paid, budget), ("unpaid", audit.most_unpaid, overhead)]
    payments = sum(account.count for account in audit.accounts.values())
    title = f"Audit of {payments:,} payments at {len(audit.accounts)} places: most in a block"
    _table(title, ("", "measured", "limit"), rows)
    for site, excess in audit.overruns.items():
        yield f"the work at {site} took {excess} instructions more than its price"
    if most_paid > budget or audit.most_unpaid > overhead or budget + overhead > MOST_INSTRUCTIONS:
        yield "the budget in csrc/budget.h does not bound a block"


def check_agreement(run: Run) -> Failures:
    case, reference = inputs.annotated()
    events = {CORTEX_M7: run.events} | {
        target: run_hosted(target, case.model, case.wire) for target in (*LINUX_ARM, HOST)
    }
    found = {target: discharges_of(each, inputs.RATE_HZ) for target, each in events.items()}
    rows = []
    for target, discharges in found.items():
        agreement = score(discharges, found[HOST]).accuracy
        accuracy = score(discharges, reference).accuracy
        rows.append((target.name, len(discharges), f"{agreement:.4f}", f"{accuracy:.4f}"))
        if not agreement >= LEAST_AGREEMENT:
            yield f"{target.name} agrees with the host to only {agreement:.4f}"
    _table(case.name, ("target", "discharges", "against the host", "accuracy"), rows)


def check_all() -> Failures:
    yield from check_libraries()
    cases = [inputs.annotated()[0], *inputs.hard_inputs()]

    def run_all(audited: bool) -> list[Run]:
        target = AUDITED if audited else CORTEX_M7
        return [run_cortex_m7(case.model, case.wire, target=target) for case in cases]

    # One short run builds what the two threads share.
    library(AUDITED)
    run_cortex_m7(cases[1].model, cases[1].wire)
    with ThreadPoolExecutor() as pool:
        plain, audited = pool.map(run_all, (False, True))
    yield from check_memory(plain)
    yield from check_deadline(cases, plain)
    yield from check_prices(audited)
    yield from check_agreement(plain[0])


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
        failures = list(check_all())
    except RunError as error:
        failures = [str(error)]
    print("\nInstruction counts under emulation are not cycles on a board.")
    for failure in failures:
        print(f"failed: {failure}", file=sys.stderr)
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main())
