"""The manual's examples run, and what it names exists.

Blocks marked sh or python run in order, a page at a time, beside the sample files. Blocks marked
console need hardware, an install or a long time, so their commands are only checked for usage.
"""

import importlib.util
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from pydecoder.cli.main import build_parser

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
MOST_WORDS = 18_000


def blocks(page, *languages):
    found = re.findall(r"^```(\w*)\n(.*?)^```$", page.read_text(), re.MULTILINE | re.DOTALL)
    return [(language, code) for language, code in found if language in languages]


def pages(chosen):
    return pytest.mark.parametrize("page", chosen, ids=lambda page: page.stem)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    tools = tmp_path_factory.mktemp("bin")
    for name, arguments in (("python", ""), ("pydecoder", "-m pydecoder")):
        (tools / name).write_text(f'#!/bin/sh\nexec {shlex.quote(sys.executable)} {arguments} "$@"')
        (tools / name).chmod(0o755)
    path = f"{tools}{os.pathsep}{os.environ['PATH']}"
    return {**os.environ, "PATH": path, "PYTHONPATH": str(ROOT), "MPLBACKEND": "Agg"}


@pages([page for page in PAGES if blocks(page, "sh", "python")])
def test_examples_run(page, samples, environment, tmp_path):
    shutil.copytree(samples, tmp_path, dirs_exist_ok=True)
    for name in ("csrc", "examples", "firmware_sim"):
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("build"))
    # A page's Python blocks share their variables, so its shell blocks run from inside them.
    program = "import subprocess as _subprocess\n"
    for language, code in blocks(page, "sh", "python"):
        shell = f"_subprocess.run(['bash', '-ec', {code!r}], check=True)\n"
        program += code if language == "python" else shell
    log = tmp_path / "output.log"
    with log.open("w") as output:
        process = subprocess.Popen(
            [sys.executable, "-c", program],
            cwd=tmp_path,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
    try:
        assert process.wait(timeout=180) == 0, log.read_text()
    finally:
        # A failed example leaves its simulator running.
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)


@pages(PAGES)
def test_commands_that_cannot_run_here_are_valid(page):
    for _, code in blocks(page, "console"):
        for line in code.replace("\\\n", " ").splitlines():
            if command := re.match(r"(?:\$ )?(?:\S*/)?pydecoder ([a-z][^|>&;]*)", line):
                words = shlex.split(command[1], comments=True)
                build_parser(words[0]).parse_args(words)
    text = page.read_text()
    for module in re.findall(r"python -m ((?:tests|firmware_sim)[\w.]*\w)", text):
        assert importlib.util.find_spec(module), module
    makefiles = "".join(map(Path.read_text, [ROOT / "Makefile", *ROOT.glob("*/*.mk")]))
    for target in re.findall(r"(?:`|^|\$ )make ([a-z][a-z-]*)(?:`|$| +#)", text, re.MULTILINE):
        assert re.search(rf"^{target}:", makefiles, re.MULTILINE), target


@pages(PAGES)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name}" not in readme] == []


def test_the_manual_stays_short():
    manual = [page for page in PAGES if page.name != "measurements.md"]
    assert sum(len(page.read_text().split()) for page in manual) <= MOST_WORDS
