import re

import pytest

from cachekit._monitoring.metrics import METRICS

from environment import CHECKOUT, run_python

PAGES = [CHECKOUT / "README.md", *sorted((CHECKOUT / "docs").glob("*.md"))]
EXAMPLE = re.compile(r"```python\n(.*?)```\n(?:\n```text\n(.*?)```)?", re.DOTALL)
EXAMPLES = [
    pytest.param(*example, id=f"{page.stem}-{number}")
    for page in PAGES
    for number, example in enumerate(EXAMPLE.findall(page.read_text()), 1)
]


@pytest.mark.parametrize(("source", "output"), EXAMPLES)
def test_an_example_prints_what_its_page_says(source, output, tmp_path):
    (tmp_path / "example.py").write_text(source)
    assert run_python(tmp_path / "example.py", cwd=tmp_path) == output


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / (file or page.name)
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_every_metric_is_documented():
    documented = re.findall(
        r"^\| `(cachekit_\w+)`", (CHECKOUT / "docs/metrics.md").read_text(), re.M
    )
    assert sorted(documented) == sorted(metric.name for metric in METRICS)
