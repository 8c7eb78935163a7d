"""A bank that tightens its lending as its own defaults rise. Its numbers are illustrative.

eidfast run scenarios/small.toml --bank agents/cautious_bank.py:CautiousBank
"""

from eidfast import Bank, Loan


class CautiousBank(Bank):
    """Once defaults pass its appetite it lends less, and turns the largest loans away."""

    appetite = 0.05  # defaults a year, for each open loan

    def volume(self) -> float:
        defaults = sum(self.recorder.history("defaults")[-12:])
        loan_years = sum(self.recorder.history("open_loans")[-12:]) / 12
        self.worry = max(1.0, defaults / loan_years / self.appetite) if loan_years else 1.0
        return super().volume() / self.worry

    def accept(self, loan: Loan) -> bool:
        return self.worry == 1 or loan.principal < 1_000_000
