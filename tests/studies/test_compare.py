import json
import threading
from xml.etree import ElementTree

import numpy as np
import pytest
from click.testing import CliRunner
from support import case, error_against_known, known

import clusternash
from clusternash.cli.compare import compare
from clusternash.studies.compare.run import Entry
from clusternash.studies.compare.tables import overview
from clusternash.studies.compare.variants import AS_GIVEN

RIVALS = {"projected-tracking", "coordinator-tracking", "continuous-tracking", "mean-field"}


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("comparison")
    arguments = [str(case("paper-12")), "--rounds=400", f"--out={folder}", "--json"]
    done = CliRunner().invoke(compare, arguments, catch_exceptions=False)
    assert (done.exit_code, done.stderr) == (0, "")
    return folder, {own["name"]: own for own in json.loads(done.stdout)["variants"]}


def test_each_variant_is_what_its_name_says(written):
    _, variants = written
    for rule in ("theorem", "auto"):
        assert variants[rule]["geometry"] == "quadratic"
        assert variants[rule]["steps"].get("extrapolation") != 0
        assert variants[f"{rule}-no-extrapolation"]["steps"]["extrapolation"] == 0
        assert variants[f"{rule}-euclidean"]["geometry"] == "euclidean"
    # The file's mu of 0.2 is 2 / max(Q), and does not carry over to the Euclidean geometry.
    assert variants["theorem"]["steps"]["monotonicity"] == 0.2
    assert variants["theorem-euclidean"]["steps"]["monotonicity"] == pytest.approx(2)
    for name in (*RIVALS, "momentum-mirror"):
        assert (variants[name]["method"], variants[name]["steps"]["rule"]) == (name, "auto")
    assert {name for name, own in variants.items() if "reconstruction" in own["label"]} == RIVALS


def test_the_packed_variant_needs_a_fraction_of_the_bytes(written):
    doubles, packed = (written[1][name]["needs"][-1] for name in ("auto", "auto-4-bits"))
    assert packed["bytes_sent"] < doubles["bytes_sent"] / 4  # 10 bytes a message for 48


def test_the_table_gives_the_first_round_within_the_target(written, read_csv):
    rows = [row for row in read_csv(written[0] / "table.csv") if row["variant"] == "theorem"]
    assert [float(row["target"]) for row in rows] == [1e-3, 1e-6, 1e-9]
    assert rows[1]["rounds"] == rows[2]["bytes_sent"] == ""
    rounds = int(rows[0]["rounds"])
    before, then = (
        clusternash.run(case("paper-12"), engine="array", rounds=own, tolerance=0)
        for own in (rounds - 1, rounds)
    )
    assert error_against_known(before, "paper-12") > 1e-3 >= error_against_known(then, "paper-12")
    # The file's graphs have these many edges, each of which carries 6 doubles both ways.
    edges = sum((4 + 5, 4 + 4, 4 + 3)[round % 3] for round in range(rounds))
    assert int(rows[0]["bytes_sent"]) == edges * 2 * 6 * 8


def test_the_curves_follow_the_known_iterates(written, read_csv):
    errors = {
        row["round"]: float(row["relative_error"])
        for row in read_csv(written[0] / "curves.csv")
        if row["variant"] == "theorem"
    }
    facts, start = known("paper-12"), clusternash.load(case("paper-12")).given_start()
    iterates = {key: x for key, x in facts["x_after_rounds"].items() if key in errors}
    assert iterates
    for round, x in iterates.items():
        distances = (np.linalg.norm(np.subtract(own, facts["equilibrium"])) for own in (x, start))
        assert errors[round] == pytest.approx(np.divide(*distances), rel=1e-6)


def test_the_files_are_of_their_kinds(written):
    folder, variants = written
    assert (folder / "comparison.png").read_bytes().startswith(b"\x89PNG")
    assert (folder / "comparison.pdf").read_bytes().startswith(b"%PDF")
    assert ElementTree.parse(folder / "comparison.svg").getroot().tag.endswith("svg")
    assert json.loads((folder / "comparison.json").read_text())["format"] == 1
    latex = (folder / "table.tex").read_text().splitlines()
    assert latex[0] == r"\begin{tabular}{lrrrrrrrrrr}"
    assert sum(line.count("&") == 10 for line in latex) == 1 + len(variants)
    assert sum("reconstruction" in line for line in latex) == len(RIVALS)


def test_an_earlier_comparison_is_not_overwritten_unasked(written):
    with pytest.raises(clusternash.InputError, match="--overwrite"):
        CliRunner().invoke(compare, ["paper", f"--out={written[0]}"], catch_exceptions=False)


def test_a_variant_that_the_scenario_refuses_is_listed_with_the_reason(compared):
    scenario = clusternash.load(case("routing-simplex"), {"run.tolerance": 1e-3})
    comparison = compared(scenario, "theorem", "auto")
    assert [entry.status for entry in comparison.entries] == ["not-run", "converged"]
    assert "positive mu" in overview(comparison).text()
    assert (comparison.exit_status, comparison.targets) == (0, [1e-3])


def test_a_scenario_that_no_variant_can_run_is_bad_input(compared):
    scenario = clusternash.load("paper", {"network.inter": [[[0, 1]]]})
    with pytest.raises(clusternash.InputError, match=r"network\.inter"):
        compared(scenario, "theorem", "auto")


def test_an_unknown_variant_gets_a_suggestion(compared):
    with pytest.raises(clusternash.InputError, match="did you mean 'mean-field'"):
        compared(clusternash.load("paper"), "meanfield")


def test_a_scenario_s_own_constant_steps_stay_its_own(compared):
    scenario = clusternash.load(case("stiff-12"), {"algorithm.step_size": 50, "run.rounds": 2000})
    tuned, own = compared(scenario, "auto", "as-given").entries
    assert (own.details["steps"]["step_size"], own.status) == (50, "diverged")
    assert tuned.status == "converged"


def test_an_interrupt_keeps_the_variants_that_are_done(compared):
    interrupt = threading.Event()
    comparison = compared(
        clusternash.load("paper"),
        "auto",
        "mean-field",
        interrupt=interrupt,
        progress=lambda done, _: done and interrupt.set(),
    )
    assert [entry.status for entry in comparison.entries] == ["converged", "not-run"]
    assert comparison.exit_status == 130


def test_a_dip_below_the_target_does_not_count_as_reaching_it():
    rounds, errors = np.arange(5), np.array([1, 1e-4, 0.1, 1e-4, 1e-5])
    columns = {"round": rounds, "seconds": rounds / 2, "bytes_sent": 10 * rounds}
    entry = Entry(AS_GIVEN, "finished", "", columns | {"relative_error": errors})
    assert entry.needs(1e-3) == (3, 1.5, 30)
    assert entry.needs(1e-6) is None
