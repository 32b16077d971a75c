"""The report as a static site that works from disk. Formulas become MathML, so it needs no script for them."""

import base64
import json
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import jinja2
import mistune
from latex2mathml.converter import convert
from markupsafe import Markup, escape
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from .._ownership import Outputs
from .folders import report_outputs, require_rewritable
from .kernels import EXECUTED
from .ledger import COLUMNS, Reports, ledger_rows, read_table, tally
from .recognition import site_files

_STYLE = """
body { font: 16px/1.55 system-ui, sans-serif; color: #1c1c1c; margin: 0 auto; max-width: 68rem; padding: 1rem 1.5rem; }
nav { border-bottom: 1px solid #ccc; padding-bottom: .5rem; } nav a { margin-right: .7rem; }
p, li { max-width: 50rem; } img { max-width: 100%; } .caption { color: #555; font-size: .92em; }
pre { overflow-x: auto; padding: .6rem; font-size: .83em; margin: .4rem 0; white-space: pre-wrap; }
.highlight { background: #f6f6f6; } math[display=block] { margin: .8rem 0; font-size: 1.1em; }
table { border-collapse: collapse; font-size: .88em; margin: .6rem 0; }
td, th { border-bottom: 1px solid #ddd; padding: .25rem .6rem; text-align: left; vertical-align: top; }
.reproduced { color: #17702c; } .differs { color: #b34700; } .illustration { color: #666; }
iframe { width: 100%; height: 440px; border: 1px solid #ccc; }
"""
_TEMPLATES = {
    "page": """<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>{{ title }}</title><link rel="stylesheet" href="style.css">
<nav><a href="index.html">Ledger</a>{% for name in reports %}<a href="{{ name|urlencode }}.html"
title="{{ reports[name].title }}">{{ name|replace("_", " ") }}</a> {% endfor %}</nav>
{% block body %}{% endblock %}</html>""",
    "index": """{% extends "page" %}{% block body %}<h1>{{ title }}</h1><p>{{ tally }}</p>
{% for name, rows in ledger.items() %}<h2><a href="{{ name|urlencode }}.html">{{ reports[name].title }}</a></h2>
<table><tr>{% for column in columns[:5] %}<th>{{ column }}{% endfor %}{% for row in rows %}<tr>{% for cell in row[:4] %}
<td>{{ cell }}{% endfor %}<td><b class="{{ row[4] }}">{{ row[4] }}</b> {{ row[5] }}{% endfor %}</table>
{% endfor %}{% endblock %}""",
    "chapter": """{% extends "page" %}{% block body %}{% for part in parts %}{{ part }}{% endfor %}
<h2>This run</h2><table>{% for key in ("parameters", "inputs", "versions") %}<tr><th>{{ key }}
<td>{% for name, value in run[key].items() %}{{ name }} = {{ value }}
{{- "; " if not loop.last }}{% else %}none{% endfor %}
{% endfor %}{% for key in ("library", "built-in data") %}<tr><th>SHA-256 of the {{ key }}<td>{{ run[key] }}{% endfor %}
</table>{% endblock %}""",
    "entry": """{% if rows %}<table>{% for row in rows %}<tr>{% for cell in row %}<td>{{ cell }}{% endfor %}{% endfor %}
</table>{% else %}<img src="{{ source|urlencode }}" alt="">{% endif %}<p class="caption">{{ caption }}</p>""",
}
_PAGES = jinja2.Environment(loader=jinja2.DictLoader(_TEMPLATES), autoescape=True)


def _markdown(text: str) -> Markup:
    formulas: list[str] = []

    def set_aside(found: re.Match[str]) -> str:
        formulas.append(convert(found[1] or found[2], display="block" if found[1] else "inline"))
        return f"FORMULA{len(formulas) - 1}END"

    page = str(mistune.html(re.sub(r"\$\$(.+?)\$\$|\$(.+?)\$", set_aside, text, flags=re.S)))
    return Markup(re.sub(r"FORMULA(\d+)END", lambda found: formulas[int(found[1])], page))


def _notebook(folder: Path, files: dict[str, bytes], has_view: bool) -> Iterator[Markup]:
    """The executed notebook as HTML; its pictures are added to `files`."""
    for cell in json.loads((folder / EXECUTED).read_text("utf-8"))["cells"]:
        source, tags = "".join(cell["source"]), cell["metadata"].get("tags", ())
        if cell["cell_type"] == "markdown":
            yield _markdown(source)
        elif "injected-parameters" not in tags:
            yield Markup(highlight(source, PythonLexer(), HtmlFormatter()))
        for output in cell.get("outputs", ()):
            data = {kind: "".join(value) for kind, value in output.get("data", {}).items()}
            if kind := next((kind for kind in ("png", "gif") if f"image/{kind}" in data), None):
                name = f"{folder.name}/{len(files)}.{kind}"
                files[name] = base64.b64decode(data[f"image/{kind}"])
                yield Markup('<img src="{}" alt="">').format(name)
            elif "application/vnd.jupyter.widget-view+json" in data:
                if ".explore(" in source and has_view:
                    files[f"{folder.name}/view.html"] = (folder / "view.html").read_bytes()
                    yield Markup('<iframe src="{}/view.html" title="3-D view"></iframe>').format(folder.name)
                yield Markup('<p class="caption">The controls of this widget work in JupyterLab.</p>')
            elif "text/html" in data:
                yield Markup(data["text/html"])  # Report and pandas have escaped the text in it
            else:
                yield Markup("<pre>{}</pre>").format(data.get("text/plain") or "".join(output.get("text", "")))


def _entries(folder: Path, manifest: dict[str, Any], files: dict[str, bytes]) -> Iterator[Markup]:
    """Figures and tables alone, for a chapter whose executed notebook is not at hand, as in a fresh clone."""
    yield Markup(f"<h1>{escape(manifest['title'])}</h1>")
    for entry in manifest["entries"]:
        name, file = f"{folder.name}/{entry['file']}", folder / entry["file"]
        rows = read_table(file) if file.suffix == ".csv" else None
        if not rows:
            files[name] = file.read_bytes()
        yield Markup(_PAGES.get_template("entry").render(rows=rows, source=name, caption=entry["caption"]))


def site_outputs(out: Path, chapters: Sequence[str], inputs: Sequence[Path], overwrite: bool) -> Outputs:
    """Where the site goes, if there is room for it. Ask before any report changes, since that helps to know it."""
    site = out / "site"
    outputs = Outputs("site", site, inputs, overwrite, site_files(site))
    require_rewritable(outputs, site, ["index.html", "style.css", *(f"{name}.html" for name in chapters)], overwrite)
    return outputs


def write_site(out: Path, reports: Reports, outputs: Outputs) -> None:
    files = {"style.css": (HtmlFormatter().get_style_defs(".highlight") + _STYLE).encode()}
    for name, manifest in reports.items():
        folder, is_ours = out / name, report_outputs(out / name).is_ours
        if is_ours(folder / EXECUTED):
            parts = list(_notebook(folder, files, is_ours(folder / "view.html")))
        else:
            parts = list(_entries(folder, manifest, files))
        page = _PAGES.get_template("chapter").render(
            title=manifest["title"], reports=reports, parts=parts, run=manifest
        )
        files[f"{name}.html"] = page.encode()
    ledger = {name: ledger_rows(manifest) for name, manifest in reports.items()}
    index = _PAGES.get_template("index")
    files["index.html"] = index.render(
        title="Reproduction ledger", reports=reports, ledger=ledger, columns=COLUMNS, tally=tally(reports)
    ).encode()
    with outputs:
        for name, data in files.items():
            outputs.stage(out / "site" / name).write_bytes(data)
