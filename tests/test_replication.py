"""The paper's study at full size, against a separate implementation and the paper's own tables."""

from pathlib import Path

import pytest

from docs import replication


@pytest.fixture(scope="module")
def stated():
    return replication.means("paper")


@pytest.fixture(scope="module")
def inferred():
    return replication.means("paper-tables")


# In per cent, from 600 runs of a separate implementation, with how far a 50-run mean may stray.
@pytest.mark.parametrize(
    ("metric", "baseline", "stress", "noise"),
    [
        ("default_rate_12m", 4.35, [5.11, 7.22, 9.45, 10.83], 0.07),
        ("loss_rate", 8.7, [10.0, 13.1, 16.2, 17.6], 0.7),
        ("loss_given_write_off", 29.3, [33.4, 38.7, 44.2, 45.6], 1.2),
    ],
)
def test_the_stated_parameters(stated, metric, baseline, stress, noise):
    months = [0, 12, 24, 36]
    assert list(100 * stated["baseline", metric][months]) == pytest.approx(
        [baseline] * 4, abs=noise
    )
    assert list(100 * stated["stress", metric][months]) == pytest.approx(stress, abs=noise)


@pytest.mark.parametrize(
    ("metric", "noise"),
    [
        ("new_loans", {"abs": 7}),
        ("mean_principal", {"rel": 0.018}),
        ("mean_rate", {"abs": 0.1}),
        ("mean_term", {"abs": 0.5}),
        ("mean_sojourn", {"abs": 0.75}),
        ("mean_write_off_rate", {"abs": 1.3}),
    ],
)
def test_the_papers_tables(inferred, metric, noise):
    _, unit, _, published = replication.PAPER[metric]
    ours = unit * inferred["stress", metric][replication.MONTHS]
    assert list(ours) == pytest.approx(published, **noise)


def test_the_page_shows_what_the_studies_give(stated, inferred):
    page = Path(replication.__file__).with_suffix(".md").read_text(encoding="utf-8")
    assert replication.with_tables(page, stated, inferred) == page
