"""A recorder that shows in the ledger what a bank's data never do: which loans are in a workout.

eidfast run scenarios/small.toml --recorder agents/extra_columns.py:WorkoutRecorder
"""

from eidfast import Loan, Recorder


class WorkoutRecorder(Recorder):
    def columns(self, loan: Loan) -> dict[str, object]:
        return {"in_workout": loan.in_workout, "past_defaults": loan.past_defaults}
