"""A month's events as a real back office sends them: late, twice, and wrong at first."""

import random
from collections import Counter, defaultdict
from datetime import timedelta

from tests.processors.model.model import moment
from tests.processors.model.terms import DAY, at
from tests.processors.month import ACCOUNTS, DAYS, FIRST_DAY
from tests.support import of, states

# By the morning of each of these days all has come, and by its midnight all has settled.
CHECKPOINTS = [FIRST_DAY + n * DAY for n in (11, 22, DAYS - 1)]
REQUESTS = ("exercise", "delivery_notice", "assignment", "default")
# The longest delay in hours. A statement and an official price must come by the next day.
DELAYS = dict.fromkeys(["trade", "cancel", "cash", "price", "mark", *REQUESTS], 96)
DELAYS |= {"statement": 24, "official_price": 16, "corporate_action": 30}
SECOND = timedelta(seconds=1)


class Mess:
    """`periods` holds the events up to each checkpoint's midnight, in the order of arrival."""

    def __init__(self, clean, seed):
        self.random, self.made = random.Random(seed), Counter()
        self.stated = defaultdict(lambda: at(FIRST_DAY, 0))  # when its last statement arrives
        self.periods = []
        for checkpoint in CHECKPOINTS:
            self.checkpoint, self.sent = at(checkpoint, 7), []
            for event in period_of(clean, checkpoint):
                self.disturb(event)
            self.periods.append([event for _, event in sorted(self.sent, key=lambda one: one[0])])
        self.events = [event for period in self.periods for event in period]

    def disturb(self, event):
        time, type = moment(event["time"]), event["type"]
        is_opening = time.hour < 9 and type in ("price", "official_price")
        if time >= self.checkpoint or is_opening or type not in DELAYS:
            self.sent.append((time, event))
            return
        mistake = getattr(self, f"wrong_{type}", None)
        if mistake and self.random.random() < (0.8 if type == "corporate_action" else 0.15):
            self.made[type] += 1
            for one in mistake(event, time):
                self.send(one)
        else:
            self.send(event)

    def send(self, event):
        time, type = moment(event["time"]), event["type"]
        arrival = self.later(time, DELAYS[type]) if self.random.random() < 0.4 else time
        if type == "statement":  # an account's come in their order
            arrival = self.stated[event["account"]] = max(arrival, self.stated[event["account"]])
        self.sent.append((arrival, event))
        if self.random.random() < 0.15:
            self.sent.append((self.later(arrival, 48), event))

    def later(self, time, hours):
        delay = timedelta(hours=hours * self.random.random() ** 2)
        return max(time, min(time + delay, self.checkpoint))

    def wrong_trade(self, trade, time):
        """Booked to the wrong client, or cancelled by mistake, or reported once for each side."""
        cancel = {"type": "cancel", "symbol": trade["symbol"], "id": trade["id"]}
        cancel |= {"time": (time + SECOND).isoformat()}
        again = trade | {"time": (time + 2 * SECOND).isoformat()}
        bare = {name: value for name, value in trade.items() if name not in ("buyer", "seller")}
        wrong = bare | {"buyer": self.random.choice(ACCOUNTS), "quantity": 3}
        sides = [bare | {side: trade[side]} for side in ("buyer", "seller") if side in trade]
        return self.random.choice([[wrong, cancel, again], [trade, cancel, again], sides])

    def wrong_cash(self, cash, time):
        wrong = cash | {"id": cash["id"] + "w", "account": self.random.choice(ACCOUNTS)}
        wrong.pop("reverses", None)
        reversal = {"id": cash["id"] + "r", "amount": -wrong["amount"], "reverses": wrong["id"]}
        return [wrong, wrong | reversal | {"time": (time + SECOND).isoformat()}, cash]

    def wrong_price(self, price, time):
        """In the wrong unit, or a close that is corrected."""
        wrong = (
            price["price"] * (self.random.choice([92, 108]) if "close" in price else 1_000) // 100
        )
        return [price | {"price": wrong, "time": (time - SECOND).isoformat()}, price]

    def wrong_official_price(self, price, time):
        wrong = {"price": price["price"] * 103 // 100, "time": (time - SECOND).isoformat()}
        return [price | wrong, price]

    def wrong_statement(self, statement, time):
        wrong = {"cash": 1, "positions": statement.get("positions", [])[1:], "holdings": []}
        return [statement | {part: wrong[part] for part in wrong if part in statement}, statement]

    def wrong_exercise(self, exercise, time):
        first = {"id": exercise["id"] + "w", "time": (time - 2 * SECOND).isoformat(), "quantity": 1}
        back = {"id": exercise["id"] + "b", "time": (time - SECOND).isoformat(), "quantity": 0}
        return [exercise | first, exercise | back, exercise] if exercise["quantity"] else [exercise]

    def wrong_corporate_action(self, action, time):
        """Announced again some days later."""
        again = min(time + 3 * DAY, self.checkpoint)
        self.sent.append((again + SECOND, action | {"time": again.isoformat()}))
        return [action]


def period_of(events, checkpoint):
    start = max([day for day in CHECKPOINTS if day < checkpoint], default=FIRST_DAY - DAY)
    return [event for event in events if start < moment(event["time"]).date() <= checkpoint]


def book_in(messages):
    """Cash, positions and obligations as they end. One that was withdrawn is as good as none."""
    book = {
        name: (margin["cash"], sorted(map(str, margin["positions"])))
        for (type, name), margin in states(messages).items()
        if type == "margin"
    }
    history = ("time", "jalali_date", "revision", "cash_correction")
    for id, last in {one["id"]: one for one in of(messages, "obligation")}.items():
        if last["quantity"]:
            book[id] = {field: value for field, value in last.items() if field not in history}
    return book
