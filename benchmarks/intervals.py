"""How often the fit's 95% intervals hold the truth, over many simulated panels.

python benchmarks/intervals.py [PANELS]    200 of each kind by default
"""

import sys
import warnings

import pandas as pd

import eidfast

PAPER = {
    "behaviour.transitions.P.D": 0.010,
    "behaviour.transitions.P.S": 0.002,
    "behaviour.transitions.P.W": 0.001,
    "behaviour.transitions.D.P": 0.351,
    "behaviour.transitions.D.S": 0.0015,
    "behaviour.transitions.D.W": 0.0045,
    "behaviour.pay_delinquent": 0.4,
    "behaviour.pay_workout": 0.2,
    "behaviour.sojourn.mean": 12,  # before its truncation at 48, which takes off 0.07
    "behaviour.sojourn.size": 3,
    "behaviour.write_off.mean": 0.3,
}
RICHER = {
    "production.attributes.score": {"dist": "normal", "mean": 0, "sd": 1},
    "production.term": {"dist": "normal", "mean": 48, "sd": 10, "lower": 12},
    "models.transitions.P.D.score": -0.5,
    "models.transitions.D.P.score": 0.3,
    "behaviour.cure": "catch_up",
    "behaviour.overpayment": {
        "probability": 0.05,
        "size": {"dist": "gamma", "shape": 1, "scale": 2},
    },
}
ITS_TRUTH = {
    "models.transitions.P.D.score_centred": -0.5,
    "models.transitions.P.W.score_centred": 0,
    "models.transitions.D.P.score_centred": 0.3,
    "behaviour.transitions.P.S": 0.002,
    "behaviour.pay_delinquent": 0.4,
    "behaviour.overpayment.probability": 0.05,
    "behaviour.overpayment.size.mean": 2,
}


def fits(changes, covariates, panels):
    size = {"history": 60, "horizon": 1, "runs": 1, "scenarios": {"baseline": {}}}
    study = eidfast.Study.load("paper").replace({"production.volume": 100} | changes, **size)
    for seed in range(panels):
        results = study.run(seed=seed, ledger=True, workers=1)
        panel = results.ledger.query("month <= 0")
        yield eidfast.fit(panel, origination=results.loans, covariates=covariates).estimates


def report(title, truth, tables):
    rows = pd.concat([table.reindex(list(truth)) for table in tables])
    true = rows.index.map(truth)
    rows["covered"] = (rows["low"] <= true) & (true <= rows["high"])
    means = rows.groupby(level=0, sort=False)[["estimate", "counted", "covered"]].mean()
    print(f"{title}: {len(tables)} panels")
    print(means.assign(truth=truth).to_string(float_format="{:.4g}".format, na_rep=""))
    extra = sum(any(n.startswith("models") and n not in truth for n in t.index) for t in tables)
    print(f"Panels given a slope that is not in the truth: {extra}\n")


def main(panels=200):
    warnings.simplefilter("ignore", eidfast.EidfastWarning)
    report("The paper's model", PAPER, list(fits({}, (), panels)))
    report("Short loans, a score and overpayments", ITS_TRUTH, list(fits(RICHER, "score", panels)))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
