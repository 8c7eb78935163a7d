"""Tabulated distributions against scipy.stats."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from eidfast.environment import quantiles
from eidfast.scenarios.distributions import FAMILIES

TAILS = np.logspace(-6, -3, 40)
DRAWS = np.concatenate([TAILS, np.random.default_rng(0).random(1500), 1 - TAILS])


def family(name, **parameters):
    return FAMILIES[name](dist=name, **parameters)


def drawn(distribution, whole=False):
    table = quantiles.tabulate(distribution, whole)
    return np.array([quantiles.quantile(table, 0, u) for u in DRAWS])


@settings(max_examples=25)
@given(st.floats(0.5, 50), st.floats(0.5, 50))
def test_a_beta_is_within_the_stated_bound(alpha, beta):
    found = drawn(family("beta", alpha=alpha, beta=beta, lower=2, upper=3))
    assert np.abs(found - stats.beta(alpha, beta, loc=2).ppf(DRAWS)).max() < 5e-5


def test_beyond_one_in_a_million_the_error_is_one_of_probability():
    table = quantiles.tabulate(family("beta", alpha=1, beta=6), False)
    for u in 1 - np.logspace(-15, -6, 50):
        assert stats.beta(1, 6).cdf(quantiles.quantile(table, 0, u)) == pytest.approx(u, abs=1e-8)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (family("normal", mean=5, sd=2, lower=4, upper=11), stats.truncnorm(-0.5, 3, 5, 2)),
        (family("normal", mean=50, sd=2), stats.norm(50, 2)),
        (family("lognormal", mu=9, sigma=0.6), stats.lognorm(0.6, scale=np.exp(9))),
        (family("gamma", shape=3, scale=2), stats.gamma(3, scale=2)),
        (family("beta", alpha=0.05, beta=0.05, lower=1, upper=2), stats.beta(0.05, 0.05, loc=1)),
    ],
)
def test_continuous_families(ours, theirs):
    np.testing.assert_allclose(drawn(ours), theirs.ppf(DRAWS), rtol=1e-3)
    assert quantiles.mean(ours) == pytest.approx(theirs.mean(), rel=1e-4)


@pytest.mark.parametrize(
    ("ours", "theirs", "lower", "upper"),
    [
        (family("negative_binomial", size=3, p=0.2, upper=48), stats.nbinom(3, 0.2), 0, 48),
        (
            family("negative_binomial", size=3.75, p=0.2, lower=4.4, upper=9.6),
            stats.nbinom(3.75, 0.2),
            4,
            10,
        ),
        (family("poisson", mean=4), stats.poisson(4), 0, np.inf),
        (family("poisson", mean=9_000), stats.poisson(9_000), 0, np.inf),
    ],
)
def test_counts_are_exact_and_truly_truncated(ours, theirs, lower, upper):
    start, end = theirs.cdf([lower - 1, upper])
    assert (drawn(ours) == theirs.ppf(start + DRAWS * (end - start))).all()


def test_whole_numbers_are_rounded_draws():
    found = drawn(family("normal", mean=240, sd=10, lower=225.4, upper=360), whole=True)
    assert (found == np.round(stats.truncnorm(-1.5, 12, 240, 10).ppf(DRAWS))).all()


def test_listed_values_come_in_proportion():
    listed = family("categorical", values=[60, 12, 36], weights=[1, 3, 0])
    assert (drawn(listed) == np.where(DRAWS < 0.75, 12, 60)).all()
    assert (drawn(family("empirical", values=[12, 60, 12, 12])) == drawn(listed)).all()


@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize(
    "constant",
    [
        7.0,
        family("normal", mean=7, sd=0),
        family("beta", alpha=2, beta=2, lower=7, upper=7),
        family("gamma", shape=2, scale=2, lower=7, upper=7),
    ],
)
def test_a_distribution_with_no_spread_is_a_constant(constant, whole):
    assert (drawn(constant, whole) == 7).all()
