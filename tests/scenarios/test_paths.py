import pytest

from tests.studies import plain


def volumes(stress):
    study = plain({"production.volume": 10, "scenarios.baseline.production.volume": stress})
    return list(study.replace(history=2, horizon=6).run().runs.new_loans)


@pytest.mark.parametrize(
    ("stress", "forecast"),
    [
        (40, [15, 20, 25, 30, 35, 40]),
        ({"shape": "line", "to": 40, "at": 3}, [20, 30, 40, 40, 40, 40]),
        ({"shape": "step", "to": 40}, [40] * 6),
        ({"shape": "step", "to": 40, "at": 3}, [10, 10, 40, 40, 40, 40]),
        ({"shape": "peak", "to": 40, "at": 2, "until": 5}, [25, 40, 30, 20, 10, 10]),
        ({"shape": "peak", "to": 40, "at": 3}, [20, 30, 40, 30, 20, 10]),
        ({"shape": "points", "months": [2, 4], "values": [0, 8]}, [5, 0, 4, 8, 8, 8]),
    ],
)
def test_shapes_of_stress(stress, forecast):
    assert volumes(stress) == [10, 10, *forecast]


def test_a_stress_stays_at_its_end_value_in_the_run_off():
    changes = {"behaviour.transitions.P": {"W": 1}, "scenarios.baseline.behaviour.write_off": 0.8}
    ends = plain(changes, horizon=2).run(ledger=True).ledger.query("state == 'W'")
    assert list(ends.written_off / (ends.written_off + ends.receipt)) == pytest.approx([0.8] * 3)


def test_weights_slopes_and_a_gammas_shape_can_be_stressed():
    changes = {
        "production.term": {"dist": "categorical", "values": [12, 60], "weights": [1, 0]},
        "production.principal": {"dist": "gamma", "shape": 1e6, "scale": 1},
        "models.rate": {"month": 0},
        "scenarios.baseline": {
            "production": {"term": {"weights": [0, 1]}, "principal": {"shape": 2e6}},
            "models": {"rate": {"month": 0.01}},
        },
    }
    last = plain(changes, horizon=2).run().runs.iloc[-1]
    assert (last.mean_term, last.mean_rate) == (60, pytest.approx(0.14))
    assert last.mean_principal == pytest.approx(2e6, rel=0.01)
