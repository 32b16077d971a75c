"""A chapter's slides. Each section gives its summary, then its figures and widgets; its text is the speaker's notes."""

import html
import re
from collections.abc import Iterator, Sequence
from itertools import groupby

from ..verdicts import Verdict, badge
from .sections import Block, Section, credit_html, rendered

_SENTENCE_END = re.compile(r"(?<=[^A-Z][.?!])(?<!Fig\.)(?<!Figs\.)\s+(?=[A-Z*\[])")
_MOST_POINTS = 3
"""Of a section without a summary."""
_MOST_LETTERS = 700
"""Of an exercise's Markdown on one slide, which holds about as many in letters that the back row can read."""
_CAPTION_LETTERS = 220
"""A longer caption leaves its sentences on the panels (a), (b) and so on to the notes."""
_MOST_ROWS, _MOST_COLUMNS = 8, 7
"""A larger table cannot be read on a slide, and is left to the hand-out."""
_NARROW, _WIDE = 1.8, 2.6
"""Ratios of width to height. A narrower figure fits beside its text, and a wider one beneath a summary."""


def _sentences(text: str, count: int) -> str:
    return " ".join(_SENTENCE_END.split(" ".join(text.split()))[:count])


def _points(section: Section) -> str:
    """The summary's list. Without one: the first sentences of the first paragraphs, and the first formula."""
    if summaries := section.of("summary"):
        return rendered(re.sub(r"^> ?(\*\*In short\W?\*\*:?)?", "", "\n".join(s.words for s in summaries), flags=re.M))
    texts = section.of("text")
    prose = [block.words for block in texts if block.html.startswith(("<p>", "<ul>", "<ol>"))]
    starts = (_sentences(part, 1) for words in prose for part in re.split(r"^(?:[-*]|\d+\.) ", words, flags=re.M))
    points = [f"- {start}" for start in starts if re.fullmatch(r"[^a-z].*[.?!]", start)][:_MOST_POINTS]
    return rendered("\n".join(points)) + "".join([block.html for block in texts if block.words.startswith("$$")][:1])


def _figure(block: Block, verdict: str = "") -> str:
    words = _sentences(block.words, 1 if verdict else 2)
    if len(words) > _CAPTION_LETTERS:
        words = re.split(r"(?:^|(?<=\.) )\([a-z]\b", words)[0]
    words = f"<p>{html.escape(words)}</p>" * bool(words)
    caption = f'<figcaption class="mathjax_ignore">{words}{verdict}{credit_html(block)}</figcaption>'
    kind = block.kind + " narrow" * (0 < block.aspect < _NARROW)
    return f'<figure class="{kind}"><div>{block.html}</div>{caption}</figure>'


def _verdict(one: Verdict, with_claim: bool) -> str:
    claim = f"<p><i>The paper:</i> {html.escape(one.row['paper'].rstrip('.'))}.</p>" * with_claim
    found = html.escape(one.found.rstrip("."))
    return f'<div class="finding mathjax_ignore">{claim}<p>{badge(one.row["verdict"])}: {found}.</p></div>'


def _fits(block: Block) -> bool:
    return block.html.count("<tr") <= _MOST_ROWS and len(re.findall(r"<th\b", block.html)) <= _MOST_COLUMNS


def _results(blocks: Sequence[Block]) -> Iterator[str]:
    """A slide for each figure, widget and small table, but for the tables that a paper's verdict sums up."""
    verdicts = [block.verdict for block in blocks if block.verdict]
    with_tables = not (verdicts and blocks[0].item) or "Table" in blocks[0].item
    for block in blocks:
        if block.kind == "figure" and block.item and len(verdicts) == 1:
            yield _figure(block, _verdict(verdicts.pop(), with_claim=False))
        elif block.kind in ("figure", "view") or (block.kind == "table" and with_tables and _fits(block)):
            yield _figure(block)
    for k in range(0, len(verdicts), 2):
        yield "".join(_verdict(one, with_claim=True) for one in verdicts[k : k + 2])


def _exercises(section: Section) -> list[str]:
    """A slide for each exercise, or several for a long one."""
    slides: list[str] = []
    for block in section.of("text"):
        for words in filter(None, re.split(r"^(?=\d+\. )", block.words, flags=re.M)):
            if not slides or re.match(r"\*\*\d|\d+\. ", words) or len(slides[-1] + words) > _MOST_LETTERS:
                slides.append("")
            slides[-1] += f"{words}\n\n"
    return list(map(rendered, slides))


def _slides(section: Section, cover: Block | None, with_points: bool) -> list[tuple[str, str, str]]:
    """The title, the class and the content of each slide of a section."""
    if section.title.startswith("Exercise"):
        return [(section.title, "exercise", text) for text in _exercises(section)]
    blocks = [block for block in section.of("figure", "view", "table", "verdict") if block is not cover]
    summary = []
    if with_points and (points := _points(section)):
        if steps := ", ".join(f"<code>{step.words}</code>" for step in section.of("step")):
            points += f'<p class="steps">In the notebook you write {steps}.</p>'
        aspect = blocks[0].aspect if blocks and not blocks[0].item else 0
        layout = "beside" if 0 < aspect < _NARROW else "beneath" if aspect > _WIDE else ""
        figure = _figure(blocks.pop(0)) if layout else ""
        summary = [(section.title, layout, f'<div class="points">{points}</div>{figure}')]
    groups = groupby(blocks, lambda block: block.item)
    results = [(item or section.title, "", text) for item, own in groups for text in _results(list(own))]
    is_finding = any(block.item or block.kind == "view" for block in blocks)  # the class should see it first
    return results + summary if is_finding else summary + results


def _with_closing_summaries(sections: Sequence[Section]) -> Iterator[Section]:
    """A summary that ends a part with several sections, of which no other has one, gets a section of its own."""
    part: list[Section] = []
    for section, following in zip(sections, [*sections[1:], Section(1, "")]):
        part = [*part, section] if section.level > 2 else [section]
        closes = following.level <= 2 and len(part) > 2 and not any(other.of("summary") for other in part[:-1])
        if closes and (summaries := section.of("summary")):
            yield Section(section.level, section.title, [block for block in section.blocks if block not in summaries])
            yield Section(2, f"{part[0].title}: in short", summaries)
        else:
            yield section


def _notes(sections: Sequence[Section]) -> str:
    """The text, with the steps, what the cells print, and the full captions and verdicts."""
    parts = []
    for section in sections:
        parts.append(f"<h3>{section.title}</h3>")
        for block in section.blocks:
            words = f'<p class="mathjax_ignore"><i>{html.escape(block.words)}</i></p>'
            parts.append(words if block.kind in ("figure", "view", "table") else block.html)
    return "".join(parts)


def slides_html(sections: Sequence[Section], cover_file: str, remark: str) -> str:
    figures = [block for section in sections for block in section.of("figure")]
    cover = next((block for block in figures if block.entry.get("file") == cover_file), None)
    slides = [(sections[0].title, "title", (_figure(cover) if cover else "") + remark, _notes(sections[:1]))]
    waiting = []  # sections without a slide pass their text on to the next one
    sections = list(_with_closing_summaries(sections))
    for section, following in zip(sections, [*(section.level for section in sections[1:]), 1]):
        waiting.append(section)
        # A paper's figures speak for themselves, and so do the sections that follow the opening words of a part.
        is_covered = any(block.item for block in section.blocks) or (section.level, following) == (2, 3)
        own = _slides(section, cover if section is sections[0] else None, bool(section.of("summary")) or not is_covered)
        slides += [(*slide, _notes(waiting)) for slide in own]
        waiting = [] if own else waiting
    slides[-1] = (*slides[-1][:3], slides[-1][3] + _notes(waiting))
    parts, last = [], ""
    for k, (title, kind, content, notes) in enumerate(slides):
        tag, number = "h2" if k else "h1", f"<footer>{k + 1} / {len(slides)}</footer>"
        parts.append(f'<section class="slide {kind}"><{tag}>{title}</{tag}><main>{content}</main>{number}</section>')
        if notes != last:  # they hold for this slide and for those up to the next notes
            parts.append(f'<aside class="notes">{(last := notes)}</aside>')
    return "\n".join(parts)
