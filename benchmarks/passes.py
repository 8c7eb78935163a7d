"""Where the compiled engine's time goes, found by switching its kinds of work on in turn."""

from _timing import median_of, quantecon_rate, rate, show, show_machine

from eidfast import Study

ONLY_PAYING = {"behaviour.transitions.P": {"P": 1}}
ONLY_ROUTINE = {
    "behaviour.transitions": {"P": {"P": 0.99, "D": 0.01}, "D": {"P": 0.35, "D": 0.65}},
    "behaviour.default_threshold": 120,
}


def main():
    show_machine()
    paper = Study.load("paper").replace(runs=30)
    unstressed = paper.replace(scenarios={"one": {}, "two": {}})
    studies = {
        "every loan pays": unstressed.replace(ONLY_PAYING),
        "some also miss and cure": unstressed.replace(ONLY_ROUTINE),
        "some also default, settle or are written off": unstressed,
        "one scenario is stressed: the paper's study": paper,
    }
    measures = {name: lambda study=study: rate(study, workers=1) for name, study in studies.items()}
    for name, found in median_of(5, quantecon=quantecon_rate, **measures).items():
        show(f"ns a loan-month: {name}", f"{1e9 / found:.2f}")


if __name__ == "__main__":
    main()
