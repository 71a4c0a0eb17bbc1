import json
import shutil
import subprocess
from pathlib import Path

import pytest

import npivsim
from tests.support import DEADLINE, cli, number, result_files, rows, run, write_study

pytestmark = pytest.mark.usefixtures("here")

PUBLISHED = """\
published:
  replications: 100
  where: {target: beta}
  keys: [alpha]
  measures: {mean: 2}
  values: [[0.003, 1.0], [0.1, 5.0]]
"""
AWKWARD = r"=1+1 <b>&50% $x_1$ \input{a} | *#"


def awkward_study():
    text = json.dumps(AWKWARD)
    return write_study(("A small study", text), ("  IV:", f"  {text}:"), ("  base:", f"  {text}:"))


def test_result_files_have_the_documented_columns():
    run(study=write_study(extra=PUBLISHED))
    headers = {name: text.decode().partition("\n")[0] for name, text in result_files().items()}
    keys = "design,n,estimator,target,slope,alpha,"
    assert headers["summary.csv"] == keys + "measure,value,mcse,replications,failures"
    assert headers["coverage.csv"].startswith(keys + "interval,level,coverage,mcse,mean_length")
    assert headers["comparison.csv"] == keys + "measure,published,value,mcse,z,verdict,note"
    assert all(float(row["mcse"]) > 0 for row in rows("results/study/summary.csv"))


def test_a_curves_measures_are_averages_over_its_points():
    run(study=write_study())
    points = rows("results/study/curves.csv", alpha=0.1)
    mse = sum(float(row["bias"]) ** 2 + float(row["variance"]) for row in points) / 5
    expected = number("results/study/summary.csv", alpha=0.1, target="phi", measure="mse")
    assert mse == pytest.approx(expected)


def test_z_counts_both_simulations_and_the_rounding():
    run(study=write_study(extra=PUBLISHED))
    (row,) = rows("results/study/comparison.csv", alpha=0.1)
    variance = float(row["mcse"]) ** 2 * (1 + 12 / 100) + 0.01**2 / 12
    assert float(row["z"]) == pytest.approx((float(row["value"]) - 5) / variance**0.5)


def test_check_fails_on_a_difference_unless_the_study_gives_its_reason():
    assert "differs" in run(study=write_study(extra=PUBLISHED)).stdout
    assert "alpha=0.1, measure=mean" in cli("table", "--check", code=1).stderr
    known = "  known_differences: [{where: {alpha: 0.1}, reason: A misprint.}]\n"
    run(study=write_study(extra=PUBLISHED + known))
    shown = cli("table", "--check").stdout
    assert "differs [1]" in shown
    assert "[1] A misprint." in shown


def test_table_needs_neither_the_draws_nor_the_study_file_and_restores_its_own_file():
    printed, before = run(study=write_study()).stdout, result_files()
    shutil.rmtree("results/study/draws")
    Path("study.yaml").unlink()
    Path("results/study/table1.csv").unlink()
    assert cli("table").stdout == printed
    assert result_files() == before


def test_rows_are_grouped_in_the_order_of_the_layout():
    layout = "tables: {main: {rows: [target, alpha], measures: [mse]}}\n"
    run(study=write_study(extra=layout))
    targets = [row["target"] for row in rows("results/study/table1.csv")]
    assert targets == ["beta", "beta", "phi", "phi"]


def test_a_studys_text_stays_text_in_a_spreadsheet_and_reads_back_whole():
    run(study=awkward_study())
    assert rows("results/study/summary.csv")[0]["estimator"] == f"'{AWKWARD}"
    assert rows("results/study/table1.csv")[0]["estimator"] == f"'{AWKWARD}"
    assert npivsim.read_results("study").summary.estimator[0] == AWKWARD


def test_a_studys_text_stays_text_in_markdown_and_latex():
    run(study=awkward_study())
    markdown, latex = (cli("table", "--format", form).stdout for form in ("markdown", "latex"))
    assert r"=1+1 &lt;b&gt;&amp;50% \$x_1\$ \\input{a} \| \*\#" in markdown
    assert r"\&50\% \$x\_1\$ \textbackslash{}input\{a\}" in latex
    assert all(rule in latex for rule in (r"\toprule", r"\midrule", r"\bottomrule"))


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_latex_tables_compile():
    run(study=awkward_study())
    run(study=write_study(extra=PUBLISHED, path="published.yaml"))
    tables = cli("table", "--format", "latex").stdout
    head = "\\documentclass{article}\\usepackage{booktabs}\\begin{document}\n"
    Path("t.tex").write_text(f"{head}{tables}\\end{{document}}")
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "t.tex"], capture_output=True, timeout=DEADLINE
    )
    assert done.returncode == 0, done.stdout[-1000:]


def test_the_api_returns_the_result_files_as_typed_frames():
    result = npivsim.run(write_study(extra=PUBLISHED), jobs=1, replications=5)
    summary = result.summary.set_index(["target", "alpha", "measure"])
    expected = number("results/study/summary.csv", alpha=0.1, target="phi", measure="mse")
    assert summary.value["phi", 0.1, "mse"] == expected
    assert summary.replications.tolist() == [5] * len(summary)
    assert result.comparison.verdict.tolist() == ["agrees", "differs"]
    assert (len(result.curves), len(result.coverage)) == (10, 8)
    assert str(result) == cli("table").stdout
    with pytest.raises(npivsim.InputError, match="Did you mean 'table1'"):
        result.frame("table")
