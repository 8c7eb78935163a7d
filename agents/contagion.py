"""Defaults that spread over a graph of borrowers. Its numbers are illustrative.

eidfast run scenarios/small.toml --loan agents/contagion.py:LinkedLoan \
    --bank agents/contagion.py:NetworkBank
"""

import math

import networkx as nx

from eidfast import Bank, Loan


class NetworkBank(Bank):
    """Links each new borrower to three earlier ones, as if they were its customers."""

    def on_start(self) -> None:
        self.borrowers = nx.Graph()
        self.granted: list[Loan] = []

    def accept(self, loan: Loan) -> bool:
        self.borrowers.add_node(loan)
        for link in range(3 if self.granted else 0):
            place = int(loan.random(f"link {link}") * len(self.granted))
            self.borrowers.add_edge(loan, self.granted[place])
        self.granted.append(loan)
        return True


class LinkedLoan(Loan):
    """For six months after a neighbour defaults, it is five times as likely to miss a payment."""

    shaken_until = -math.inf

    def on_month(self) -> None:
        if self.in_default and self.default_month == self.month:
            for neighbour in self.bank.borrowers[self]:
                if neighbour.process.is_alive:
                    neighbour.process.interrupt("a neighbour defaulted")

    def on_interrupt(self, cause: str) -> None:
        self.shaken_until = self.bank.month + 6

    def transition_probabilities(self) -> dict[str, float]:
        row = super().transition_probabilities()
        if self.state == "P" and self.month <= self.shaken_until:
            extra = min(4 * row["D"], row["P"])
            row["D"] += extra
            row["P"] -= extra
        return row
