"""The papers' notebooks, and the committed ledger that `make reports` made from them.

A verdict that changes fails here. Explain the change in the commit that brings this table up to date.
"""

import json
import re
from collections import Counter
from pathlib import Path

import nbformat
import pandas as pd
import pytest

from conformal_brain.workbook.chapters import find_chapters
from conformal_brain.workbook.paper_items import PAPERS, items_of, items_shown

ROOT = Path(__file__).parents[2]
FIGURES = {"angenent1999": 6, "gu2004": 13, "wang2005": 4, "wang2007": 6, "lui2007": 5}
TABLES = ("gu2004/table2", "gu2004/table3", "wang2007/table1", "lui2007/table1")
ITEMS = [item for paper in PAPERS for item in items_of(paper)]
VERDICTS = {
    "Angenent §1, no flips": "differs",
    "Angenent §4, the matrix": "differs",
    "Angenent §4, the solvers": "reproduced",
    "Angenent §5.2": "reproduced",
    "Angenent §6, handles": "inconclusive",
    "Angenent §6, fineness": "reproduced",
    "Angenent §6, shapes": "reproduced",
    "Angenent Fig. 5": "reproduced",
    "Angenent Fig. 6": "reproduced",
    "Angenent §6.1, areas": "inconclusive",
    "Angenent §6.1, size": "inconclusive",
    "Angenent §6.1, curvature": "inconclusive",
    "Angenent §7": "reproduced",
    "Gu Fig. 1": "reproduced",
    "Gu Fig. 2": "reproduced",
    "Gu §I.B, one-to-one": "differs",
    "Gu §II, resolution": "reproduced",
    "Gu §IV, Algorithms 1 and 2": "reproduced",
    "Gu §IV, falling energy": "reproduced",
    "Gu §IV, Algorithm 1 is stable": "differs",
    "Gu §IV, centring by a shift": "reproduced",
    "Gu §VI, denoising": "reproduced",
    "Gu §VI.B, matching": "inconclusive",
    "Gu Fig. 5": "reproduced",
    "Gu §VII, triangulation": "reproduced",
    "Gu Fig. 7": "inconclusive",
    "Gu Table III": "differs",
    "Gu Fig. 8": "reproduced",
    "Gu Fig. 10": "differs",
    "Gu Fig. 11": "reproduced",
    "Gu Fig. 12": "reproduced",
    "Gu §VII, energy": "reproduced",
    "Gu Fig. 13": "reproduced",
    "Gu §VIII, Haker's pole": "reproduced",
    "Gu §VIII, accuracy": "reproduced",
    "Gu §VIII, areas": "differs",
    "Gu §VIII, areas against Haker's map": "differs",
    "Gu §VIII, stability": "reproduced",
    "Wang 2005 Fig. 2a-d": "reproduced",
    "Wang 2005 Fig. 3": "reproduced",
    "Wang 2005 Fig. 4": "reproduced",
    "Wang 2007 Fig. 2A": "reproduced",
    "Wang 2007 Fig. 2B, C": "reproduced",
    "Wang 2007 Table I": "reproduced",
    "Wang 2007 §I.B, stability": "reproduced",
    "Wang 2007 §II.C, shapes and ventricles": "reproduced",
    "Wang 2007 §II.C, cortex": "differs",
    "Wang 2007 §II.D.2": "reproduced",
    "Wang 2007 §IV, registration": "reproduced",
    "Wang 2007 Fig. 3a-d": "reproduced",
    "Wang 2007 §V.B, cuts": "reproduced",
    "Wang 2007 Fig. 4": "reproduced",
    "Wang 2007 §V.C, invariance": "reproduced",
    "Wang 2007 Fig. 6": "reproduced",
    "Wang 2007 §V, angles": "reproduced",
    "Lui §4": "reproduced",
    "Lui §5.1, the weights": "reproduced",
    "Lui §5.3, the region": "differs",
    "Lui Fig. 5": "reproduced",
    "Lui Fig. 2, deeper": "differs",
    "Lui Fig. 2, ten sulci": "differs",
    "Lui Fig. 3, the energy": "inconclusive",
    "Lui Fig. 3, the start": "reproduced",
    "Lui Fig. 3, the difference": "differs",
    "Lui §7, drawn curves": "differs",
    "Lui Fig. 4": "differs",
}


@pytest.fixture(scope="module")
def ledger():
    return pd.read_csv(ROOT / "reports" / "ledger.csv", keep_default_na=False, dtype=str)


def test_every_verdict_is_as_it_was(ledger):
    claims = ledger[ledger.verdict != "illustration"]
    assert ledger["item"].is_unique and dict(zip(claims["item"], claims.verdict)) == VERDICTS


def test_every_claim_has_its_criterion_control_and_line_in_plain_words(ledger):
    for row in ledger[ledger.verdict != "illustration"].itertuples():
        assert row.criterion and row.control and row.method and row.headline and row.notebook, row.item
        words = " ".join([row.paper, row.ours, row.data, row.headline, row.control, row.harder, row.reason])
        assert not re.search(r"`|\bcb\.|\bnan\b|\b[a-z]+_[a-z]+\b|np\.", words), row.item


def test_every_figure_and_table_is_there_and_each_notebook_is_shown_by_one_chapter():
    names = [f"{paper}/fig{k + 1}" for paper, count in FIGURES.items() for k in range(count)]
    assert all((ROOT / "reports/papers" / f"{name}.png").is_file() for name in names)
    assert all((ROOT / "reports/papers" / f"{name}.csv").is_file() for name in TABLES)
    shown = [call for chapter in find_chapters() for call in items_shown(chapter, {})]
    assert Counter(item.name for item, _ in shown) == Counter(item.name for item in ITEMS)
    for item, parameters in shown:  # so `figure` gives the picture that the gallery shows
        assert item.defaults | parameters == item.defaults, item.name


@pytest.mark.parametrize("item", ITEMS, ids=lambda item: item.name)
def test_a_notebook_is_open_to_read_and_its_committed_report_is_of_its_present_code(item):
    cells = nbformat.reads(item.source, 4).cells
    assert not any(cell.get("outputs") or "hide-input" in cell.metadata.get("tags", ()) for cell in cells)
    assert re.match(r"(Angenent|Gu|Lui|Wang 200[57]) (Fig\. \d+|Table \w+|§[^:]+): ", item.title) and item.order
    made = json.loads((ROOT / "reports/papers" / f"{item.name}.json").read_bytes())
    assert made["code"] == item.code_digest and made["ledger"] and not made["parameters"].get("quick")
    assert all(entry.get("credit") for entry in made["entries"])


def test_at_most_a_fifth_of_the_code_is_folded():
    lines = Counter()
    for path in [*ROOT.glob("notebooks/*.ipynb"), *ROOT.glob("notebooks/papers/*/*.ipynb")]:
        for cell in nbformat.read(path, 4).cells:
            if cell.cell_type == "code":
                lines["hide-input" in cell.metadata.get("tags", ())] += len(cell.source.splitlines())
    assert lines[True] <= lines.total() / 5
