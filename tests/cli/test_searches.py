import json

import pandas as pd
import pytest

from tests.studies import plain


@pytest.fixture(autouse=True)
def study_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    stress = {"production": {"rate": 0.08, "term": 130}}
    plain(scenarios={"base": {}, "[red]cheap": stress}, horizon=3, runs=2).save("study.toml")


def test_explain_prints_the_split_and_leaves_a_plot(cli, tmp_path):
    shown = cli("explain", "study.toml", "--metric", "mean_rate")
    lines = [" ".join(line.split()) for line in shown.out.splitlines()]
    assert "production.rate -4.00 pp 0.00 pp 100%" in lines
    assert "production.term 0.00 pp 0.00 pp 0%" in lines
    assert "12.00% in 'base', 8.00% in '[red]cheap'" in shown.out
    table = pd.read_csv(tmp_path / "explanation" / "explanation.csv")
    assert list(table["contribution"]) == pytest.approx([-0.04, 0])
    assert (tmp_path / "explanation" / "report.html").exists()


def test_explain_leaves_a_folder_of_other_files_alone(cli, tmp_path):
    shown = cli("explain", "study.toml", "--out", ".")
    assert (shown.code, [file.name for file in tmp_path.iterdir()]) == (2, ["study.toml"])


@pytest.mark.parametrize(("value", "severity"), [("0.06", 1.5), ("6%", 1.5), ("-1", None)])
def test_reverse_prints_json_and_nothing_else(cli, tmp_path, value, severity):
    shown = cli("reverse", "study.toml", "--metric", "mean_rate", "--reaches", value, "--json")
    assert shown.code == 0
    assert json.loads(shown.out)["severity"] == pytest.approx(severity)
    assert [file.name for file in tmp_path.iterdir()] == ["study.toml"]


@pytest.mark.parametrize(
    ("value", "verdict"),
    [
        ("6%", "reaches 6.00% at severity 1.500 of '[red]cheap' (95% interval: 1.500 to 1.500)"),
        ("13%", "has already reached 13.00% at severity 0, where it is 12.00%"),
        ("-1%", "No valid severity of '[red]cheap' reaches -1.00%"),
        ("6", "Rates are fractions"),
    ],
)
def test_reverse_says_what_it_found(cli, value, verdict):
    shown = cli("reverse", "study.toml", "--metric", "mean_rate", "--reaches", value)
    assert verdict in shown.out
    assert "production.rate is out of range" in shown.out


@pytest.mark.parametrize("value", ["much", "nan", "1e999", "", "%", "sNaN"])
def test_reverse_refuses_a_value_that_is_no_number(cli, value):
    shown = cli("reverse", "study.toml", "--reaches", value, "--json")
    assert (shown.code, shown.out) == (2, "")
    assert "reaches" in shown.err
