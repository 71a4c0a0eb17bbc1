"""The report: one page with its figures inside, so that it opens offline and can be sent."""

import base64
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from jinja2 import Environment, StrictUndefined

from npivsim.analysis.result_files import Results
from npivsim.analysis.verdicts import unexplained
from npivsim.progress import track
from npivsim.report.figures import figures
from npivsim.report.pivot import pivots
from npivsim.report.tables import Display, display


@dataclass(frozen=True)
class _Section:
    results: Results
    verdicts: Counter[str]
    unexplained: int
    failures: int
    tables: list[Display]
    #: Each figure's title, and its PNG in base 64.
    images: list[tuple[str, str]]


def page(studies: list[Results]) -> str:
    """Return the HTML. The main study of each paper comes first, published tables leading."""
    names = [each.name for each in studies]

    def rank(results: Results) -> tuple[bool, bool, bool]:
        companion = any(results.name.startswith(f"{name}_") for name in names)
        return not results.study.citation, companion, not results.study.published

    sections = [_section(each) for each in track(sorted(studies, key=rank), "report")]
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    template = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
    return environment.from_string(template).render(sections=sections)


def _section(results: Results) -> _Section:
    files = results.files
    return _Section(
        results,
        Counter(row["verdict"] for row in files["comparison"]),
        len(unexplained(files["comparison"])),
        sum(int(row["count"]) for row in files["failures"] if row["kind"] == "failure"),
        [display(pivot, results, study_note=False) for pivot in pivots(results)],
        [
            (canvas.title or name, base64.b64encode(canvas.image("png", dpi=100)).decode())
            for name, canvas in figures(results)
        ],
    )
