"""A loan that may take one three-month payment holiday. Its numbers are illustrative.

eidfast run scenarios/small.toml --loan agents/payment_holiday.py:HolidayLoan
"""

from eidfast import Loan


class HolidayLoan(Loan):
    """On holiday nothing is paid and no arrears build up, but interest is still added."""

    holiday = range(0)

    def transition_probabilities(self) -> dict[str, float]:
        if self.state == "P" and not self.holiday and self.random("holiday") < 0.01:
            self.holiday = range(self.month, self.month + 3)
        return {"P": 1.0} if self.month in self.holiday else super().transition_probabilities()

    def payment(self) -> float:
        return 0.0 if self.month in self.holiday else super().payment()
