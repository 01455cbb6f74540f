import csv
import io

from clusternash.reports.tabular import Table, csv_text


def test_latex_keeps_text_as_text():
    latex = Table(["a_b", "n"], [[r"[50%] & \input{x} $#^~", "1"]]).latex().splitlines()
    assert latex[2] == r"a\_b & n \\"
    assert latex[4] == (
        r"{[}50\%{]} \& \textbackslash{}input\{x\} \$\#\textasciicircum{}\textasciitilde{} & 1 \\"
    )


def test_csv_keeps_numbers_exact_and_text_from_being_a_formula():
    text = csv_text([["=1+1", 'a,"b"\n', -0.1 - 0.2, None]])
    assert list(csv.reader(io.StringIO(text))) == [["'=1+1", 'a,"b"\n', "-0.30000000000000004", ""]]


def test_terminal_text_is_aligned_and_holds_no_control_codes():
    table = Table(["name", "n"], [["a\x1b[2J", "100"], ["b", "2"]])
    assert table.text().splitlines() == ["  name        n", r"  a\x1b[2J  100", "  b           2"]
