import shutil
from html.parser import HTMLParser
from pathlib import Path

import pytest

from npivsim.report.figures import sketches
from npivsim.runs.folder import open_folder
from tests.report.test_tables import AWKWARD, PUBLISHED, awkward_study
from tests.support import ROOT, cli, run, write_study

pytestmark = pytest.mark.usefixtures("here")


def figures(results):
    return [(sketch.name, sketch.draw()) for sketch in sketches(results)]


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.links, self.texts = set(), [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


def test_any_study_gets_its_diagnostic_plots_as_png_and_pdf():
    run(study=write_study(extra=PUBLISHED))
    shutil.rmtree("results/study/draws")
    written = {Path(line).name: Path(line).read_bytes() for line in cli("plot").stdout.split()}
    for name in ("published", "mse_grid", "curves", "beta", "coverage"):
        assert written[f"{name}.png"].startswith(b"\x89PNG")
        assert written[f"{name}.pdf"].startswith(b"%PDF")


@pytest.mark.parametrize(
    ("study", "names"),
    [
        ("hall_horowitz_2003", ["figure1", "figure2"]),
        ("florens_johannes_2008", ["figure1"]),
        ("darolles_fan_florens_renault_2011", [f"graph{k}" for k in range(1, 7)]),
        ("florens_2002", ["definitions"]),
        ("florens_lapenta_2023", ["estimates"]),
    ],
)
def test_each_paper_has_its_figures_with_labelled_axes(study, names):
    drawn = dict(figures(open_folder(ROOT / "results" / study)))
    assert list(drawn)[: len(names)] == names
    for axes in (axes for canvas in drawn.values() for axes in canvas.axes):
        assert axes.get_xlabel()
        assert axes.get_ylabel()
        assert axes.has_data()


def test_a_wild_value_is_counted_and_does_not_flatten_the_published_plot():
    drawn = dict(figures(open_folder(ROOT / "results" / "florens_johannes_2008_readings")))
    means = drawn["published"].axes[0]
    assert "more off the scale" in means.get_ylabel()
    assert means.dataLim.ymax < 100


def test_coverage_labels_keep_the_kind_of_interval():
    drawn = dict(figures(open_folder(ROOT / "results" / "florens_lapenta_2023")))
    labels = [label.get_text() for label in drawn["coverage"].axes[0].get_yticklabels()]
    assert {label.split()[-1] for label in labels} == {"sandwich", "warp-speed"}


def test_the_report_is_self_contained_and_shows_a_studys_text_as_text():
    run(study=awkward_study())
    page = Page(Path(cli("report").stdout.strip()).read_text(encoding="utf-8"))
    assert page.texts.index("Scorecard") < page.texts.index(AWKWARD)
    assert not page.tags & {"b", "script", "link"}
    assert any(link.startswith("data:image/png") for link in page.links)
    assert all(link.startswith(("data:", "#")) for link in page.links)


@pytest.mark.parametrize(("flags", "code"), [(["--replications", 1], 0), ([], 1)])
def test_results_with_one_replication_or_none_can_be_shown(flags, code):
    run(*flags, study=write_study(("0.6", "9" if code else "0.6"), extra=PUBLISHED), code=code)
    cli("report")
    assert "inconclusive" in Path("results/report.html").read_text(encoding="utf-8")
