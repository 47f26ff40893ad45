import csv
import html
import re
import shutil
import subprocess
from xml.etree import ElementTree

import pytest
from markdown_it import MarkdownIt

import qc_gym
from qc_gym.reports import figures
from qc_gym.reports.exports import as_latex
from qc_gym.reports.tables import Summary, Table
from tests.cases import TRIANGLE


def read_csv(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def cells_of(page):
    rows = re.findall(r"<tr>(.*?)</tr>", page, re.DOTALL)
    return [re.findall(r"<t[hd]\b[^>]*>(.*?)</t[hd]>", row, re.DOTALL) for row in rows]


def test_the_ranking_holds_the_results_numbers_best_first(reported, result):
    rows, summary = read_csv(reported / "tables/ranking.csv"), result.to_dict()["summary"]
    assert [float(row["value"]) for row in rows] == sorted(
        (entry["mean"] for entry in summary.values()), reverse=True
    )
    for row in rows:
        entry = summary[row["policy"].removeprefix("'")]
        assert [float(row["value low"]), float(row["value high"])] == pytest.approx(
            entry["interval"]
        )
        assert float(row["÷ E[μ] stderr"]) == entry["ratio_stderr"]
        assert float(row["could have won"]) == entry["avoidable"]


def test_every_pair_is_compared_with_the_better_policy_first(reported, result):
    rows = read_csv(reported / "tables/differences.csv")
    assert len(rows) == 6
    for row in rows:
        expected = result.compare(*(row[key].removeprefix("'") for key in ("first", "second")))
        assert float(row["difference"]) == expected["mean"] >= 0
        assert (row["excludes 0"] == "yes") == (expected["interval"][0] > 0)


def test_convergence_ends_at_the_mean_with_the_instances_sampling_error(reported, result):
    last, document = read_csv(reported / "tables/convergence.csv")[-1], result.to_dict()
    own = [each["policies"]["50%_a&b"]["stderr"] for each in document["instances"]]
    assert last["episodes"] == "200"
    assert float(last["50%_a&b"]) == pytest.approx(document["summary"]["50%_a&b"]["mean"])
    assert float(last["50%_a&b stderr"]) == pytest.approx(sum(s**2 for s in own) ** 0.5 / 3)


def test_no_name_is_a_formula_in_a_spreadsheet(reported):
    rows = read_csv(reported / "tables/instances.csv")
    assert rows[1]["instance"] == "'=SUM(A1)"
    assert "'=SUM(A1) stderr" in rows[1]


def test_markdown_renders_names_as_they_are(reported, result):
    text = (reported / "tables/ranking.md").read_text("utf-8")
    names = {row[0] for row in cells_of(MarkdownIt().enable("table").render(text))[1:]}
    assert names == {html.escape(name) for name in result.to_dict()["summary"]}
    assert "$" not in text.replace("\\$", "")


def test_latex_escapes_what_it_would_run():
    names = ["[bold]", "$x_1$", "50%_a&b", "\\input{x}", "<a>--~^#", -0.5]
    lines = as_latex(Table("t", ["E[μ]"], [[name] for name in names])).splitlines()
    assert [line.removesuffix(r" \\") for line in lines[3:-2]] == [
        r"E{[}$\mu${]}",
        r"\midrule",
        "{[}bold{]}",
        r"\$x\_1\$",
        r"50\%\_a\&b",
        r"\textbackslash{}input\{x\}",
        r"\textless{}a\textgreater{}-{}-\textasciitilde{}\textasciicircum{}\#",
        "$-$0.500",
    ]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_tables_compile(reported, tmp_path):
    tables = "\n".join(path.read_text("utf-8") for path in reported.glob("tables/*.tex"))
    preamble = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "paper.tex").write_text(f"{preamble}\n{tables}\n\\end{{document}}", "utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-draftmode", "paper.tex"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True)
    assert run.returncode == 0, run.stdout[-2000:]


@pytest.mark.parametrize("figure", ["ranking", "instances", "convergence"])
def test_figures_show_names_as_text(reported, result, figure):
    svg = ElementTree.parse(reported / "figures" / f"{figure}.svg")
    texts = {element.text.strip() for element in svg.iterfind(".//{*}text")}
    assert texts >= result.to_dict()["summary"].keys()


def test_a_notebook_shows_the_ranking_with_names_as_text(result):
    page = result._repr_html_()
    shown = {html.unescape(re.sub("</?span>", "", row[0])): row[1] for row in cells_of(page)[1:]}
    summary = result.to_dict()["summary"]
    assert {name: float(text.split()[0]) for name, text in shown.items()} == pytest.approx(
        {name: entry["mean"] for name, entry in summary.items()}, abs=0.00051
    )
    assert "<b>" not in page
    assert not re.search(r"\$[^<]*\$", page)


def test_a_run_too_short_to_converge_still_shows_its_one_point():
    summary = Summary(qc_gym.evaluate(TRIANGLE, "maxP", 5).to_dict())
    low, high = figures._convergence(summary).axes[0].get_xlim()
    assert low < 5 < high
