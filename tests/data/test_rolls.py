from collections import Counter
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eidfast.data import inspect, observed_transitions, read_panel, roll_rates
from tests.data.samples import histories

PATHS = st.builds("P{}{}".format, st.text("PD? ", max_size=6), st.sampled_from(["", "S", "W"]))


@pytest.mark.parametrize("seed", range(3))
def test_observed_rows_do_not_depend_on_row_order(seed):
    rates = roll_rates(read_panel(histories("PPD", "PDP", "PPP").sample(frac=1, random_state=seed)))
    assert rates.to_numpy().tolist() == [[0.6, 0.4, 0, 0], [1, 0, 0, 0]]


def test_closed_states_absorb():
    rates = roll_rates(read_panel(histories("PPDWP", "PSS")))
    assert rates.loc["P"].tolist() == pytest.approx([1 / 3, 1 / 3, 1 / 3, 0])
    assert rates.loc["D"].tolist() == [0, 0, 0, 1]


@pytest.mark.parametrize("path", ["PP?DD", "PP  DD"])
def test_nothing_is_counted_across_a_gap(path):
    panel = read_panel(histories(path))
    assert observed_transitions(panel).to_numpy().tolist() == [[1, 0, 0, 0], [0, 1, 0, 0]]
    assert "gap" in panel.warnings[0]


def test_a_row_that_no_month_starts_in_is_not_invented():
    assert roll_rates(read_panel(histories("PPD"))).loc["D"].isna().all()
    assert "the D row cannot be estimated" in inspect(histories("PPD"))["warnings"][0]


def test_roll_rates_by_count_and_by_balance():
    panel = read_panel(histories("PD", "PP").assign(balance=[100, 101, 300, 290]))
    assert roll_rates(panel).loc["P", "D"] == 0.5
    assert roll_rates(panel, "balance").loc["P", "D"] == 0.25


@settings(max_examples=30)
@given(st.lists(PATHS, min_size=1, max_size=5))
def test_counts_equal_those_of_neighbouring_letters(paths):
    pairs = Counter(pair for path in paths for pair in pairwise(path))
    counts = observed_transitions(read_panel(histories(*paths)))
    assert counts.to_numpy().tolist() == [[pairs[a, b] for b in "PDSW"] for a in "PD"]
