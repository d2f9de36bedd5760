import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from pydecoder import Model
from pydecoder.model import Unit


def test_the_page_has_every_part_and_needs_no_other_file(run):
    run("report recording.hea --model model.json --reference reference.csv -o page.html")
    page = Path("page.html").read_text()
    for heading in (
        "Units",
        "Score",
        "Signal",
        "Potentials",
        "Templates",
        "Raster",
        "Rates",
        "Intervals",
        "Effort",
    ):
        assert f"<h2>{heading}" in page
    sources = re.findall(r'(?:src|href)="(.{5})', page)
    assert sources == ["data:"] * 8 and "<script" not in page


def test_without_units_it_says_why_and_names_stay_text(run):
    np.save("<b>noise.npy", np.random.default_rng(0).normal(size=40_000))
    run("report <b>noise.npy --rate 10000 -o page.html")
    page = Path("page.html").read_text()
    assert "too noisy" in page and "<img" in page
    assert "&lt;b&gt;noise" in page and "<b>noise" not in page


def test_a_models_words_stay_text(run):
    # Only a unit that never discharges keeps the reason that its model gave.
    model = Model.load("model.json")
    silent = Unit(90, -30 * model.units[0].template, grade_reason="<script>1</script>")
    replace(model, units=(*model.units, silent)).save("model.json")
    run("report recording.hea --model model.json -o page.html")
    assert "&lt;script&gt;1" in Path("page.html").read_text()
