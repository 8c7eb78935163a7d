"""A mortgage book in Freddie Mac's layout, made by a servicer's rules and not by our model.

Balances are principal only, and rounded for six months. Arrears are made up in part, or wiped out
by a modification. A sale follows a year or so of arrears, and some loans are bought back.
"""

import numpy as np
import pytest

import eidfast
from tests.calibration.panels import assert_recovers, fit

pytestmark = pytest.mark.filterwarnings("ignore::eidfast.EidfastWarning")
MONTHS, RATE, SEVERITY = 48, 0.005, 0.35


def stamp(month):
    return f"{2006 + month // 12}{month % 12 + 1:02}"


def life(random, principal, score, born):
    """Each month's fields, by their columns."""
    instalment = principal * RATE / (1 - (1 + RATE) ** -360)
    balance, late = principal, 0
    for age in range(MONTHS - born):
        row, u = {2: stamp(born + age), 5: age, 6: 360 - age, 11: 1200 * RATE}, random.random()
        if age and late >= 8 and u < 0.25:
            owed = balance * (1 + RATE * (late + 1))
            sale = {
                15: round(owed * (1 - SEVERITY), 2),
                27: round(balance, 2),
                28: round(owed - balance, 2),
            }
            yield row | {3: 0, 4: late + 1, 9: "09"} | sale
            return
        if age and not late and u < 0.011:
            yield row | {3: 0, 4: 0, 9: "01" if u < 0.01 else "96", 27: round(balance, 2)}
            return
        if late >= 4 and u > 0.96:
            balance, late = balance * (1 + RATE * (late + 1)), 0
        elif age:
            misses = 0.02 * np.exp((700 - score) / 100)
            paid = random.choice([0, 1, 2], p=[0.6, 0.15, 0.25]) if late else int(u < 1 - misses)
            late += 1 - paid
            for _ in range(paid):
                balance -= instalment - balance * RATE
        yield row | {3: round(balance, -3 if age < 6 else 2), 4: late}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    random, folder = np.random.default_rng(1), tmp_path_factory.mktemp("freddie")
    tables = {"performance": [], "origination": []}
    for number in range(1500):
        loan, born = f"F106Q1{number:06}", int(random.integers(3))
        principal, score = 1000 * int(random.integers(80, 400)), int(random.integers(620, 800))
        terms = {1: score, 2: stamp(born + 1), 8: "P", 10: 35, 11: principal, 12: 80}
        tables["origination"].append(
            terms | {13: 1200 * RATE, 17: "SD", 20: loan, 21: "P", 22: 360}
        )
        tables["performance"] += ({1: loan} | row for row in life(random, principal, score, born))
    for name, rows in tables.items():
        lines = ("|".join(str(row.get(column, "")) for column in range(1, 33)) for row in rows)
        (folder / name).write_text("\n".join(lines) + "\n")
    return {"panel": folder / "performance", "origination": folder / "origination"}


def test_the_servicers_rules_are_recovered(files):
    fitted = fit(**files, covariates="credit_score")
    truth = {
        "behaviour.transitions.P.S": 0.01,
        "models.transitions.P.D.credit_score_centred": -0.01,
    }
    assert_recovers(fitted, truth)
    assert fitted.estimates.loc["behaviour.write_off.mean", "estimate"] == pytest.approx(
        SEVERITY, abs=0.005
    )
    assert "production" in fitted.unidentified


def test_the_book_is_forecast_within_chance(files):
    summary = eidfast.backtest(**files, split="2008-12", horizon=12, runs=30).summary
    spread = summary["p95"] - summary["p05"]
    assert ((summary["mean"] - summary["actual"]).abs() < 1.2 * spread).all()
