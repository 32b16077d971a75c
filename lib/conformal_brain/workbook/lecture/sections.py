"""An executed chapter as sections of HTML, without the code that students are to write or not to see."""

import ast
import html
import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from ..._runtime.fingerprint import bundled
from ..book.outputs import Save, html_of, page_cells
from ..kernels import EXECUTED, Files
from ..manifest import MANIFEST
from ..teaching.cells import has_tag
from ..verdicts import Verdict, caption_html

_LOCAL_LINK = re.compile(r'<a href="(?!https?:)[^>]*>(.*?)</a>', re.S)
"""A link to another file of the workbook, which a lecture's folder does not hold."""
_MANUALS_PICTURE = re.compile(r'(?<=<img src=")\.\./docs/([\w-]+(\.\w+))')
_ITEM = re.compile(r'<p class="item"><b>(.*?)</b>', re.S)


@dataclass
class Block:
    """`kind` is heading, text, summary, figure, view, table, verdict, output, step or exercise."""

    kind: str
    html: str
    words: str = ""
    """The Markdown of text, the description of a figure or table, or the name of a step."""
    entry: Mapping[str, str] = field(default_factory=dict)
    """What the report has recorded of a figure or table."""
    item: str = ""
    """HTML: the title of the paper's notebook that it comes from."""
    aspect: float = 0
    verdict: Verdict | None = None


@dataclass
class Section:
    level: int
    title: str
    """HTML."""
    blocks: list[Block] = field(default_factory=list)

    def of(self, *kinds: str) -> list[Block]:
        return [block for block in self.blocks if block.kind in kinds]


@cache
def markdown() -> Any:
    """The book's parser. It leaves formulas to MathJax."""
    from markdown_it import MarkdownIt
    from mdit_py_plugins.amsmath import amsmath_plugin
    from mdit_py_plugins.dollarmath import dollarmath_plugin

    def formula(tex: str, options: Mapping[str, Any]) -> str:
        return html.escape(rf"\[{tex}\]" if options["display_mode"] else rf"\({tex}\)")

    parser = MarkdownIt().enable("table").use(amsmath_plugin, renderer=html.escape)
    return parser.use(dollarmath_plugin, double_inline=True, renderer=formula)


def rendered(text: str) -> str:
    return _LOCAL_LINK.sub(r"\1", markdown().render(text))


def _text_blocks(source: str, save: Save) -> Iterator[Block]:
    def saved(found: re.Match[str]) -> str:
        return save(file.read_bytes(), found[2]) if (file := bundled("docs") / found[1]).is_file() else found[0]

    lines = source.split("\n")
    for token in markdown().parse(source):
        if token.map and not token.level:
            words = "\n".join(lines[slice(*token.map)])
            text = _MANUALS_PICTURE.sub(saved, rendered(words)).strip()
            if token.tag in ("h1", "h2", "h3"):
                yield Block("heading", text)
            elif picture := re.fullmatch(r'<p>(<img [^>]*alt="([^"]*)"[^>]*>)</p>', text):
                yield Block("figure", picture[1], html.unescape(picture[2]))
            else:
                yield Block("summary" if re.match(r"> *\*\*In short", words) else "text", text, words)


def _step_blocks(source: str) -> Iterator[Block]:
    """The signature and the docstring of each function in the cell, and nothing else."""
    try:
        functions = [node for node in ast.parse(source).body if isinstance(node, ast.FunctionDef)]
    except SyntaxError:  # a line of IPython's own
        return
    for function in functions:
        # A line that stops in the middle of a sentence is joined to the next, since paper is narrower than a screen.
        docstring = re.sub(r"(?<=[^.:\n])\n *(?=\S)", " ", ast.get_docstring(function) or "").replace("\n\n", "\n")
        signature = f"<b>def {function.name}({html.escape(ast.unparse(function.args))}):</b>"
        yield Block("step", f'<pre class="step">{signature}<span>{html.escape(docstring)}</span></pre>', function.name)


def _output_blocks(outputs: list[dict[str, Any]], manifest: Mapping[str, Any]) -> list[Block]:
    entries = {caption_html(entry): entry for entry in manifest["entries"]}
    verdicts = {Verdict(*row)._repr_html_(): Verdict(*row) for row in manifest["ledger"].items()}
    blocks, item = list[Block](), ""
    for output in outputs:
        text, noted = html_of(output), output.get("metadata", {})
        if heading := _ITEM.match(text):
            item = heading[1]
        elif text in entries and blocks:
            blocks[-1].entry, blocks[-1].words = entries[text], entries[text]["caption"]
            blocks[-1].item *= "notebook" in entries[text]
        elif text in verdicts:
            blocks.append(
                Block("verdict", text, item=item * ("notebook" in verdicts[text].row), verdict=verdicts[text])
            )
        elif text:
            kind = noted.get("kind") or ("table" if "<table" in text else "output")
            text = text.replace(' loading="lazy"', "")  # a browser would print without them
            blocks.append(Block(kind, text, noted.get("description", ""), item=item, aspect=noted.get("aspect", 0)))
        elif printed := "".join(output.get("text") or output.get("data", {}).get("text/plain", "")):
            blocks.append(Block("output", f'<pre class="printed">{html.escape(printed.rstrip())}</pre>'))
    return blocks


def read_sections(files: Files, save: Save) -> list[Section]:
    """The sections of a run. The first is the chapter's opening, and has its title."""
    manifest, blocks = json.loads(files[MANIFEST]), list[Block]()
    for cell in page_cells(files[EXECUTED], save):
        if has_tag(cell, "check") or has_tag(cell, "solution"):
            continue
        if cell["cell_type"] == "markdown":
            blocks += _text_blocks(cell["source"], save)
        elif has_tag(cell, "step"):
            blocks += _step_blocks(cell["source"])
        elif has_tag(cell, "exercise"):
            blocks += (Block("exercise", block.html) for block in _step_blocks(cell["source"]))
        else:
            blocks += _output_blocks(cell.get("outputs", []), manifest)
    sections = [] if blocks and blocks[0].kind == "heading" else [Section(1, html.escape(manifest["title"]))]
    for block in blocks:
        if block.kind == "heading":
            sections.append(Section(int(block.html[2]), block.html[4:-5]))
        else:
            sections[-1].blocks.append(block)
    return sections


def credit_html(block: Block) -> str:
    return f'<small class="credit">{html.escape(block.entry["credit"])}</small>' if block.entry.get("credit") else ""
