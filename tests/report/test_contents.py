"""What a study's report says."""

import re

import pandas as pd
import pytest
from hypothesis import given, settings

from eidfast import Results
from tests.report.cases import AWKWARD, MARKUP, hump, with_markup, worse
from tests.report.reading import Report, report_of
from tests.studies import cohort, plain, plain_studies, rich_studies, small


def doomed(**changes):
    """Ten loans of 100,000 at 1% a month default in month 3, and are written off at once."""
    stop = {"volume": {"shape": "step", "to": 0}}
    harsher = {"production": stop, "behaviour": {"write_off": {"shape": "step", "to": 0.6}}}
    scenarios = {"base": {"production": stop}, "bad": harsher}
    return cohort(10, {"behaviour.transitions.P": {"W": 1}, "scenarios": scenarios}, **changes)


def assert_no_gibberish(report):
    assert not re.search(r"\b(nan|NaN|inf|None)\b|np\.", report.text)


def test_the_opening_gives_write_offs_worked_by_hand(tmp_path):
    report = report_of(doomed(), tmp_path)
    # 1,000,000 × 1.01³ × 0.4, and × 0.6.
    assert (
        "Write-offs over the 12 months come to 618,181, against 412,120: 50% more." in report.text
    )
    assert report.row("Written off since month 0") == ["412,120", "618,181", "+206,060"]
    assert "The scenario “bad” raises write-off rates, and lowers lending volumes." in report.text
    assert "At month 0 the simulated book has 10 loans with a balance of 1.00 m." in report.text
    assert "In month 12 no loan is left at risk of default" in report.text


def test_the_opening_gives_the_rates_of_the_runs(tmp_path):
    report = report_of(small(runs=3), tmp_path)
    runs = Results.load(tmp_path).runs.query("month == 6")
    base, stress = runs.groupby("scenario")["default_rate_12m"].mean()
    assert (
        f"rate is {stress:.2%} under “stress”, against {base:.2%} under “baseline”" in report.text
    )


def test_a_stress_that_passes_is_reported_at_its_peak(tmp_path):
    study = small({"scenarios.stress": hump(), "production.volume": 300}, horizon=30, runs=3)
    report = report_of(study, tmp_path)
    rates = Results.load(tmp_path).metrics.query("scenario == 'stress' and month >= 0")
    top = rates.loc[rates.query("metric == 'default_rate_12m'")["mean"].idxmax()]
    assert (
        f"In month {top.month} the 12-month default rate peaks at {top['mean']:.2%}" in report.text
    )
    assert "15% in month 14" in report.text


def test_the_worst_of_many_scenarios_leads_and_all_are_in_the_table(tmp_path):
    scenarios = {f"s{times}": worse(times) for times in (1, 2, 30, 3, 4)}
    report = report_of(small({"scenarios": scenarios}, horizon=18), tmp_path)
    assert "the worst is “s30”" in report.text
    assert [row[0] for row in report.rows[1:6]] == list(scenarios)


def test_each_stressed_parameter_is_listed_with_its_start_and_end(tmp_path):
    report = report_of(small(), tmp_path)
    assert report.row("Principal, upper bound") == ["2,000,000", "1,500,000"]
    assert report.row("From paying to delinquent") == ["1%", "2.094%"]
    assert report.row("Write-off rate, beta") == ["3", "1.2"]


def test_a_dated_study_has_dates_on_its_axes(tmp_path):
    report = report_of(AWKWARD["dated tape"](), tmp_path)
    assert "In month 6 (2024-06)" in report.text
    figure = report.figures["balance"]
    assert figure["data"][-1]["x"][:3] == ["2023-12", "2024-01", "2024-02"]
    assert figure["layout"]["shapes"][0]["x0"] == "2023-12"


def test_the_economy_is_drawn_from_the_results_own_copy(tmp_path):
    table = tmp_path / "macro.csv"
    frame = pd.DataFrame({"date": ["2023-12", "2024-06"], "jobless": [4, 10], "unread": [1, 2]})
    frame.to_csv(table, index=False)
    changes = {"economy.table": table, "models.write_off": {"jobless": 0.1}}
    results = plain(changes, horizon=6, month_zero="2023-12").run()
    table.unlink()
    results.save(tmp_path / "out")
    figures = Report(tmp_path / "out/report.html").figures
    assert figures["economy.jobless"]["data"][-1]["y"] == [4, 5, 6, 7, 8, 9, 10]
    assert "economy.unread" not in figures


@pytest.mark.parametrize(
    ("case", "phrase"),
    [
        ("one run", "Each line is a single run"),
        ("one scenario", "1 scenario · 2 runs"),
        ("many scenarios", "What was stressed, continued"),
        ("no loans", "No loan is open in any month"),
        ("no defaults", "default rate is 0.00% under “baseline”."),
        ("no history", "The book is empty at month 0"),
        ("dated tape", "the tape has 60 loans with a balance of 300,000"),
    ],
)
def test_an_awkward_study_gets_a_sensible_page(case, phrase, tmp_path):
    report = report_of(AWKWARD[case](), tmp_path)
    assert phrase in report.text
    assert_no_gibberish(report)


def test_users_text_makes_no_element(tmp_path):
    report = report_of(with_markup(), tmp_path)
    assert report.tags.count("script") == 3
    assert not {"img", "b", "br"} & set(report.tags)
    assert all(name in report.text for name in MARKUP)


@settings(max_examples=12)
@given(plain_studies() | rich_studies())
@pytest.mark.filterwarnings("ignore::eidfast.EidfastWarning")
def test_any_study_has_a_report(tmp_path_factory, study):
    assert_no_gibberish(report_of(study.replace(runs=2), tmp_path_factory.mktemp("any")))
