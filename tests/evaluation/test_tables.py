import math
import shutil
import subprocess

import pytest

from mpcnav_gym.evaluation.tables import Table, interval, number


@pytest.mark.parametrize(
    ("value", "text"),
    [(27.16, "27.2"), (9.996, "10.0"), (1164.6, "1165"), (-0.00824, "-0.00824"), (math.nan, "–")],
)
def test_numbers_have_three_digits(value, text):
    assert number(value) == text


def test_an_interval_is_written_to_one_decimal_place():
    assert interval(-0.001, -1.234, 1.2) == "0.00 [-1.23, 1.20]"
    assert interval(4.0, math.nan, math.nan) == "4.00"


def test_names_stay_plain_text_in_latex():
    latex = Table("50%", ["a"], [[r"[1]\input{x}_&$#^~<|"]]).latex()
    assert r"\caption{50\%.}" in latex
    assert (
        r"\kern0pt{}[1]{\textbackslash}input\{x\}\_\&\$\#{\textasciicircum}{\textasciitilde}"
        r"\ensuremath{<}{\textbar} \\"
    ) in latex


def test_names_stay_plain_text_in_markdown():
    row = Table("t", ["a", "b"], [["<b>a|*b*[c](d)", "1 [0, 2]"]]).markdown().splitlines()[-1]
    assert row == r"| &#60;b&#62;a\|\*b\*[c\](d) | 1 [0, 2] |"


def test_a_terminal_shows_names_that_look_like_markup():
    assert "[/bold]:smile:" in Table("t", ["a"], [["[/bold]:smile:"]]).text()


def test_a_narrow_terminal_folds_names_and_keeps_numbers_whole():
    table = Table("t", ["policy", "success"], [["some/long/path/" * 5, "80.0 [71.1, 86.7]"]])
    assert "80.0 [71.1, 86.7]" in table.text(36)
    assert max(map(len, table.text(36).splitlines())) <= 36


def test_no_cell_is_cut_however_narrow_the_terminal():
    row = ["guided", "da-v", "-12.3 [-15.0, -9.6]", "0.25 [0.11, 0.39]", "100"]
    text = Table("t", ["A", "B", "time (s)", "path (m)", "both"], [row], names=2).text(20)
    assert all(cell in text for cell in row)


@pytest.mark.parametrize(
    ("label", "written"),
    [
        ("J_ρ≤2", r"J\_\ensuremath{\rho}\ensuremath{\leq}2"),
        ("run--b", r"run-\kern0pt{}-b"),
        ("Schöls µm²", r"Sch\"ols {\textmu}m{\texttwosuperior}"),
        ("a机ж\n", "a[U+673A][U+0436] "),
    ],
)
def test_latex_spells_out_what_its_fonts_lack_or_would_join(label, written):
    assert f"\n{written} \\\\\n" in Table("t", ["a"], [[label]]).latex()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not on PATH")
def test_latex_compiles_whatever_the_labels_hold(tmp_path):
    codes = [
        *range(0x500),
        *range(0x1E00, 0x2300),
        0x27E8,
        0x27E9,
        0x673A,
        0xFB01,
        0xFF3C,
        0x1F916,
        0xDC80,
    ]
    labels = ["".join(map(chr, codes[start : start + 16])) for start in range(0, len(codes), 16)]
    tables = [Table(label, [label], [[label], [label[::-1]]]).latex() for label in labels]
    body = "\\clearpage\n".join(tables)
    text = r"\documentclass{article}\usepackage{booktabs}\begin{document}%s\end{document}"
    (tmp_path / "all.tex").write_text(text.replace("%s", body), encoding="ascii")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "-draftmode", "all.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stdout[-800:]
