"""A report as one HTML file, with no script, and nothing to fetch."""

import os
from html import escape

from cachekit._pages import document
from cachekit._replay import charts, writing
from cachekit._replay.report import Report
from cachekit._text import printable


def _each(tag: str, texts: list[str], attributes: str = "") -> str:
    return "".join(f"<{tag}{attributes}>{escape(printable(text))}</{tag}>" for text in texts)


def as_html(report: Report) -> str:
    title = f"Replay of {printable(os.path.basename(report.files[0].path))}"
    heading, *rows = writing.table(report)
    conclusions = writing.conclusions(report)
    advice = [conclusions.pop()] if report.advice else []
    figures = "".join(
        f"<figure><h3>{escape(name)}</h3>{svg}<figcaption>{escape(caption)}</figcaption></figure>"
        for name, svg, caption in charts.draw(report)
    )
    lines = "".join(f"<tr>{_each('td', row)}</tr>" for row in rows)
    body = f"""<h1>{escape(title)}</h1>
{_each("p", writing.sources(report), ' class="faint"')}
{_each("p", writing.warnings(report), ' class="alarm"')}
<section class="card">{_each("p", advice, ' class="advice"')}{_each("p", conclusions)}</section>
<section class="card charts">{figures}</section>
<section class="card"><h2>Fault rate</h2><div class="scroll">
<table><tr>{_each("th", heading)}</tr>{lines}</table>
</div></section>"""
    return document(title, body, "")
