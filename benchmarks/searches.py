"""The time that `explain` and `reverse` take, against a plain run of the paper's study."""

import time
import warnings

from eidfast import EidfastWarning, Study


def timed(work):
    """The result, and the seconds on the clock and of CPU."""
    wall, cpu = time.perf_counter(), time.process_time()
    result = work()
    return result, time.perf_counter() - wall, time.process_time() - cpu


def compare(title, study, searches):
    _, wall, cpu = sorted((timed(study.run) for _ in range(3)), key=lambda run: run[1])[1]
    print(f"{title}: {wall:.2f} s, {cpu:.2f} s of CPU\n{'':42}{'time':>7}{'CPU':>7}  severity")
    for name, search in searches.items():
        results, search_wall, search_cpu = timed(search)
        found = results.tables.get("reverse")
        severity = "" if found is None else f"{found['severity'].item():.3f}".replace("nan", "none")
        print(f"{name:42}{search_wall / wall:6.1f}×{search_cpu / cpu:6.1f}×  {severity}")


def at_horizon(study, metric):
    """The metric's mean in each scenario."""
    return study.run().metrics.query("metric == @metric and month == 36")["mean"]


def main():
    warnings.filterwarnings("ignore", ".*too few", EidfastWarning)
    study = Study.load("paper")
    study.reverse(reaches=0.07, runs=2)  # compiles, and imports all that is needed
    own = at_horizon(study, "default_rate_12m").iloc[-1]
    searches = {
        "explain the default rate": lambda: study.explain(),
        "explain the loss rate": lambda: study.explain("loss_rate"),
        "reverse to the stress's own default rate": lambda: study.reverse(reaches=own),
        "reverse to a default rate of 8%": lambda: study.reverse(reaches=0.08),
        "reverse to 14%, beyond the stress": lambda: study.reverse(reaches=0.14),
        "reverse to 50%, out of reach": lambda: study.reverse(reaches=0.5),
        "reverse to a loss rate of 13%": lambda: study.reverse("loss_rate", reaches=0.13),
    }
    compare("The plain run", study, searches)

    bank = study.replace(capital={})
    midway = at_horizon(bank, "capital_ratio").mean()
    searches = {
        "explain the capital ratio": lambda: bank.explain("capital_ratio"),
        "reverse it half way": lambda: bank.reverse("capital_ratio", reaches=midway),
    }
    compare("\nThe run with capital", bank, searches)


if __name__ == "__main__":
    main()
