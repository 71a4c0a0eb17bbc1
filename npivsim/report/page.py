"""The report: one page with its figures inside, so that it opens offline and can be sent."""

import base64
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from jinja2 import Environment, StrictUndefined

from npivsim.analysis.results import Results
from npivsim.analysis.verdicts import unexplained
from npivsim.figures.drawing import Sketch, drawn
from npivsim.figures.gallery import sketches
from npivsim.tables.display import Display, display
from npivsim.tables.pivot import pivots

#: The blocks of the scorecard, by a study's `scorecard`.
_BLOCKS = {
    "papers": "The five papers",
    "later": "Later papers",
    "other": "Other readings, and our own studies",
}


@dataclass(frozen=True)
class _Section:
    results: Results
    block: str
    verdicts: Counter[str]
    unexplained: int
    failures: int
    tables: list[Display]
    figures: list[Sketch]
    #: Whether `npivsim plot` draws more panels than these.
    abridged: bool


def page(studies: list[Results]) -> str:
    """Return the HTML. Within a block, a paper's main study and published tables come first."""
    names = [each.name for each in studies]

    def rank(results: Results) -> tuple[int, bool, bool, bool]:
        study = results.study
        companion = any(results.name.startswith(f"{name}_") for name in names)
        return (
            list(_BLOCKS).index(study.scorecard),
            not study.citation,
            companion,
            not study.published,
        )

    sections = [_section(each) for each in sorted(studies, key=rank)]
    images = drawn([sketch for section in sections for sketch in section.figures], _embedded)
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    template = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
    blocks = any(each.study.scorecard != "other" for each in studies)
    return environment.from_string(template).render(
        sections=sections, next_image=iter(images).__next__, blocks=blocks
    )


def _embedded(sketch: Sketch) -> str:
    return base64.b64encode(sketch.draw().compact_image()).decode()


def _section(results: Results) -> _Section:
    files, figures = results.files, list(sketches(results, brief=True))
    return _Section(
        results,
        _BLOCKS[results.study.scorecard],
        Counter(row["verdict"] for row in files["comparison"]),
        len(unexplained(files["comparison"])),
        sum(int(row["count"]) for row in files["failures"] if row["kind"] == "failure"),
        [display(pivot, results, study_note=False) for pivot in pivots(results)],
        [sketch for sketch in figures if not sketch.continues],
        any(sketch.continues for sketch in figures),
    )
