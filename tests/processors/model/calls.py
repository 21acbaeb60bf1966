from dataclasses import dataclass, field
from datetime import datetime, timedelta

from tests.processors.model.terms import FUTURE, first_after, opens


@dataclass
class Call:
    issued: datetime
    due: datetime
    deposits: list = field(default_factory=list)  # the ids of those made while it was open
    to_spare: int = 0  # at its cure, unless a deposit brought that
    overdue: bool = False
    extended: bool = False


class Calls:
    """One account's. `send` takes the action, and the number and due time of its call."""

    def __init__(self, send):
        self.send = send
        self.open, self.count, self.paid = None, 0, []

    def say(self, action):
        self.send(action, self.count, self.open.due)

    def issue(self, call):
        self.open, self.count = call, self.count + 1
        self.say("issued")

    def cure(self):
        self.say("cured")
        self.open = None

    def judge(self, figures, products, now, is_restated, by_cash):
        if not self.open and figures["equity"] < figures["minimum"]:
            start = min(first_after(opens, product, now) for product in products or [FUTURE])
            self.issue(Call(now, start + timedelta(hours=1)))
        elif self.open and figures["equity"] >= figures["required"]:
            self.open.to_spare = 0 if by_cash else figures["equity"] - figures["required"]
            self.paid.append(self.open)
            self.cure()
        elif self.open and is_restated:
            self.say("restated")
        if self.open and self.open.due <= now and not self.open.overdue:
            self.open.overdue = True
            self.say("overdue")

    def reverse(self, deposit, amount, figures, now):
        """The client gains no time by a deposit that was not. True if an open call moved."""
        cured = [call for call in self.paid if deposit in call.deposits and amount >= call.to_spare]
        if not cured or figures["equity"] >= figures["required"]:
            return False
        old, call = cured[-1], self.open
        if not call:
            others = [id for id in old.deposits if id != deposit]
            self.issue(Call(old.issued, old.due, others, extended=old.extended))
        elif old.due < call.due and not call.extended:
            call.due, call.extended = old.due, old.extended
            return True
        return False

    def decide(self, when, due, figures, now):
        call = self.open
        if not call or when < call.issued:
            return
        if due is None and figures["equity"] >= figures["minimum"]:
            self.cure()
        elif due is not None and due > call.due:
            call.due, call.extended, call.overdue = due, True, call.overdue and due <= now
            self.say("restated")
