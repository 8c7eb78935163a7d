"""Workouts that queue for a collections team of limited size. Its numbers are illustrative.

eidfast run scenarios/small.toml --loan agents/collections_queue.py:QueueingLoan \
    --bank agents/collections_queue.py:BankWithTeam
"""

from collections.abc import Generator

import simpy

from eidfast import Bank, Loan


class BankWithTeam(Bank):
    caseload = 25

    def on_start(self) -> None:
        self.team = simpy.Resource(self.env, capacity=self.caseload)


class QueueingLoan(Loan):
    """The sojourn starts only when the team takes the case, so a backlog delays write-offs."""

    def workout(self) -> Generator[simpy.Event, None, None]:
        with self.bank.team.request() as turn:
            yield turn
            yield self.until(self.bank.month + self.sojourn())
            self.write_off()
