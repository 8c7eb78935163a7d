"""Histories small enough to work by hand."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import eidfast
from eidfast import EidfastWarning, InputError
from tests.calibration.panels import fit, paying, spelt


def counted(fitted, state):
    return [
        fitted.transitions.loc[state, to] / fitted.transitions.loc[state].sum() for to in "PDSW"
    ]


def behaviour(fitted):
    return fitted.study.to_dict()["behaviour"]


@pytest.mark.parametrize("order", [0, 1, 2])
def test_with_no_write_off_the_rows_are_the_counts_in_any_order(order):
    fitted = fit(spelt("PPD", "PDP", "PPP").sample(frac=1, random_state=order))
    assert counted(fitted, "P") == [0.6, 0.4, 0, 0]
    assert behaviour(fitted)["transitions"] == {"P": {"P": 0.6, "D": 0.4}, "D": {"P": 1}}


def test_a_count_has_its_jeffreys_interval():
    row = fit(spelt("PPD", "PDP", "PPP")).estimates.loc["behaviour.transitions.P.D"]
    assert [row["low"], row["high"]] == pytest.approx(stats.beta(2.5, 3.5).interval(0.95), abs=1e-4)
    assert (row["events"], row["out_of"]) == (2, 5)


def test_settled_and_written_off_loans_make_no_further_moves():
    fitted = fit(spelt("PPDW", "PS"))
    assert counted(fitted, "P") == pytest.approx([1 / 3, 1 / 3, 1 / 3, 0])
    assert fitted.transitions.to_numpy().sum() == 4
    assert fitted.estimates.loc["behaviour.transitions.P.W", "counted"] == 0


@pytest.mark.parametrize("history", ["PP?DD", "PP  DD"])
def test_no_move_is_counted_across_a_gap(history):
    with pytest.warns(EidfastWarning, match="gap"):
        fitted = eidfast.fit(spelt(history))
    assert fitted.transitions.to_numpy().tolist() == [[1, 0, 0, 0], [0, 1, 0, 0]]


@pytest.mark.parametrize(("histories", "row"), [(["PPP", "PPD"], "D"), (["DDP"], "P")])
def test_a_row_that_no_month_starts_in_is_not_invented(histories, row):
    with pytest.raises(InputError, match=f"the {row} row cannot be estimated"):
        fit(spelt(*histories))


def test_what_states_alone_cannot_show_is_named_and_has_no_estimate():
    fitted = fit(spelt("PPDDP", "PDPPP"))
    unknown = ["pay_delinquent", "pay_workout", "sojourn", "write_off", "cure", "transitions.P.W"]
    for key in unknown:
        assert f"behaviour.{key}" in fitted.unidentified
        assert not fitted.estimates.index.str.startswith(f"behaviour.{key}").any()
    assert "no balances" in fitted.unidentified["tape"]


def test_a_loan_that_stops_appearing_is_neither_settled_nor_in_the_closing_book():
    fitted = fit(spelt("PDPP", "PP"))
    assert fitted.transitions["S"].sum() == 0
    assert fitted.study.to_dict()["tape"]["file"]["loan_id"].tolist() == ["L0"]


@pytest.mark.parametrize("longer", ["PDPPP", "PDDDDDDDD"])
def test_last_months_that_show_only_part_of_the_book_are_left_out(longer):
    with pytest.warns(EidfastWarning, match="stop appearing after month 4"):
        fitted = eidfast.fit(spelt("PDPP", "PPPP", longer))
    assert len(fitted.study.to_dict()["tape"]["file"]) == 3


def test_a_sale_of_most_of_the_book_does_not_end_the_panel():
    fitted = fit(spelt("PDPP", "PPPP", "PPPPPPPPP"))
    assert fitted.study.to_dict()["tape"]["file"]["loan_id"].tolist() == ["L2"]


@pytest.mark.parametrize(("cure", "kind"), [(300, "catch_up"), (100, "capitalise")])
def test_the_receipt_of_a_cure_shows_its_kind(cure, kind):
    panel = paying([0, 100, 0, cure]).assign(arrears=[0, 1, 1, 2, 0])
    found = behaviour(fit(panel))
    assert (found.get("cure", "capitalise"), found["pay_delinquent"]) == (kind, 0.5)
    assert "overpayment" not in found


def test_partial_payments_are_a_share_of_the_months_not_paid_in_full():
    found = behaviour(fit(paying([40, 0, 0, 40, 420])))
    assert found["partial_payment"] == {"probability": 0.5, "size": 0.4}


def test_paying_ahead_is_netted_off_the_overpayments():
    # Two months bring an instalment more, and one of them pays for the next: 1 in 8 is left.
    fitted = fit(paying([200, 0, 100, 200, 100], [100, 0, 200, 100]))
    assert behaviour(fitted)["overpayment"] == {"probability": 0.125, "size": 1}
    assert fitted.estimates.loc["behaviour.overpayment.probability", "counted"] == 0.25


def test_a_month_that_only_loses_what_was_made_up_is_not_missed_again():
    # Arrears run 1, 2, 1, 2, 3: of the four later months, two take them deeper.
    assert behaviour(fit(paying([0, 0, 200, 0, 0])))["pay_delinquent"] == 0.5


def test_a_last_instalment_is_not_an_early_settlement():
    fitted = fit(paying(*[[100] * 100] * 5, [100, 0, 200]))
    settling = fitted.estimates.loc["behaviour.transitions.P.S"]
    assert settling["counted"] == pytest.approx(5 / 502)
    assert settling["low"] == 0 and settling["estimate"] < settling["counted"] / 20


def test_the_write_off_rate_is_a_share_of_what_was_owed():
    # The loan owes 10,000 × 1.01³ = 10,303.01 when 60% of it is recovered.
    panel = paying([0, 0, 6181.806], rate=0.12).assign(written_off=[0, 0, 0, 4121.204])
    panel.loc[3, "balance"] = 0
    assert behaviour(fit(panel))["write_off"] == pytest.approx(0.4)


def test_the_closing_book_holds_each_loans_past():
    panel = paying([0, 0, 0, 400, 100, 0, 0, 0, 100], [100] * 9).assign(originated=-5)
    tape = fit(panel).study.to_dict()["tape"]["file"].set_index("loan_id")
    past = ["age", "arrears", "past_defaults", "months_in_state", "months_in_default", "balance"]
    assert tape.loc["L0", past].tolist() == [14, 3, 2, 4, 1, 9400]
    assert tape.loc["L1", past].tolist() == [14, 0, 0, 15, 0, 9100]
    assert tape["remaining_term"].tolist() == [94, 91]


def test_a_rate_and_an_instalment_are_worked_out_from_balances_and_receipts():
    panel = paying([250, 250, 0, 500, 250], rate=0.06).assign(arrears=[0, 0, 0, 1, 0, 0])
    tape = fit(panel.drop(columns=["rate", "instalment"])).study.to_dict()["tape"]["file"]
    assert tape.loc[0, ["rate", "instalment"]].tolist() == pytest.approx([0.06, 250])


histories = st.builds(
    str.__add__, st.text("PPDDD? ", min_size=1, max_size=9), st.sampled_from(["", "S", "W"])
)


@settings(max_examples=25)
@given(st.lists(histories, max_size=5))
def test_any_histories_give_a_valid_study_with_ordered_intervals(more):
    fitted = fit(spelt("PD", " DD", *more))
    for row in behaviour(fitted)["transitions"].values():
        assert math.fsum(row.values()) == pytest.approx(1, abs=1e-12)
    table = fitted.estimates.dropna(subset="low")
    assert (table["low"] <= table["estimate"] + 1e-12).all()
    assert (table["estimate"] <= table["high"] + 1e-12).all()


@pytest.mark.parametrize("histories", [("PPDW", "PS"), ("PPDPPPPPPS", " PS")])
def test_an_empty_closing_book_is_said_to_be_so_and_no_lending_is_invented(histories):
    with pytest.warns(EidfastWarning) as caught:
        fitted = eidfast.fit(spelt(*histories))
    assert any("the study has no loans" in str(warning.message) for warning in caught)
    assert any(note.startswith("The closing book is empty") for note in fitted.notes)
    assert "production" in fitted.unidentified and not fitted.study.to_dict().get("production")
    assert not fitted.estimates.index.str.startswith("production").any()
