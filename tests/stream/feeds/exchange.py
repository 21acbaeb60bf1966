"""Both exchanges on loopback. The replies are simulated, in the shape of recorded ones."""

import asyncio
import json
from collections import deque
from contextlib import asynccontextmanager

from aiohttp import web

from stream.feeds.fetching import REPLY_BYTES

WATCH = "GetInstrumentOptionMarketWatch"
FUTURES, OPTIONS = "updateFutureMarketsInfo", "updateMarketsInfo"
CERTIFICATES, FUNDS = "updateCDCMarketsInfo", "updateSandoqMarketsInfo"
CLOCK = "updateFutureDateTime"


def overview(day=20261103, time=100000, state="S"):
    clock = {"marketActivityDEven": day, "marketActivityHEven": time, "marketState": state}
    return {"marketOverview": clock}


def watch_row(number=1, strike=10_000, spot=10_000, *, size=1000, share="نمونه", **fields):
    """A call that has traded today, and a put that never has."""
    row = {
        "contractSize": size,
        "strikePrice": strike,
        "beginDate": "20261017",
        "endDate": "20270113",
        "lval30_UA": share,
        **dict.fromkeys(("pClosing_UA", "pDrCotVal_UA", "priceYesterday_UA"), spot),
    }
    for side, letter, close, yesterday, traded in (("C", "ض", 500, 450, 30), ("P", "ط", 1, 1, 0)):
        row |= {
            f"insCode_{side}": f"{number}{int(side == 'C')}",
            f"lVal18AFC_{side}": f"{letter}نمو{number}",
            f"pClosing_{side}": close,
            f"pDrCotVal_{side}": close,
            f"priceYesterday_{side}": yesterday,
            f"qTotTran5J_{side}": traded,
            f"zTotTran_{side}": min(traded, 3),
            f"oP_{side}": 10 * traded,
        }
    return row | fields


def future_row(symbol="ETCDY05", updated="2026-11-03T11:00:00", **fields):
    return {
        "ContractCode": symbol,
        "ContractSize": 1000.0,
        "LastTradingDate": "2027-01-13T00:00:00",
        "LastSettlementPrice": 600_000.0,
        "LastSettlementPriceDate": "2026-11-02T00:00:00",
        "LastTradedPrice": 601_000.0,
        "TodayLiveSettlement": 600_500.4,
        "TradeVolume": 40,
        "OpenInterests": 900,
        "InitialMargin": 110_000_000.0,
        "MaintenanceMargin": 77_000_000.0,
        "LastUpdate": updated,
    } | fields


def option_row(prefix, digits, strike, size, margins, updated="2026-11-03T01:00:00.913"):
    """`margins` has the call's and the put's price, initial margin and required margin."""
    row = {"StrikePrice": float(strike), "LastUpdate": updated}
    for side, (price, initial, required) in zip(("Call", "Put"), margins, strict=True):
        row |= {
            f"{side}ContractCode": f"{prefix}DY05{side[0]}{digits}",
            f"{side}ContractSize": float(size),
            f"{side}LastTradingPersianDate": "1405/10/23",
            f"{side}LastSettlementPrice": float(price),
            f"{side}LastSettlementPricePersianDate": "1405/08/11",
            f"{side}LastTradedPrice": None,
            f"{side}TradesVolume": None,
            f"{side}OpenInterests": 5,
            f"{side}InitialMargin": float(initial),
            f"{side}RequiredMargin": float(required),
        }
    return row


# With the fund at 200,000, and terms that nobody knows for copper.
KAHROBA = option_row("KA", 200, 200_000, 10, [(9000, 400_100, 490_000), (8000, 400_100, 480_000)])
COPPER = option_row("CU", 90, 9_000_000, 1, [(7000, 1_700_000, 1_750_000), (5, 900_000, 900_000)])


def fund_row(price, yesterday=200_000):
    return {"Symbol": "كهربا", "LastPrice": price, "FinalPrice": price, "YesterdayPrice": yesterday}


class Exchange:
    """Change its attributes to move the market. Each of `faults` answers one request."""

    def __init__(self):
        self.overview = overview()
        self.watch = [watch_row()]
        self.terms = {"aFactor": 0.2, "bFactor": 0.1, "cFactor": 10_000.0}
        self.board = {
            CLOCK: "سه شنبه ۱۲ آبان ۱۴۰۵  -  ۱۱:۰۰:۰۰",
            FUTURES: [future_row()],
            OPTIONS: [KAHROBA, COPPER],
            FUNDS: [fund_row(200_000)],
            CERTIFICATES: [],
        }
        self.frames = deque()  # parts of the board, which polls give before the whole of it
        self.faults = {}  # a queue for each word of a path
        self.requests = []
        self.tokens = set()
        self.url = None

    def fail(self, where, *faults):
        self.faults.setdefault(where, deque()).extend(faults)

    def asked(self, word):
        return [request for request in self.requests if word in request.path]

    @asynccontextmanager
    async def serving(self):
        app = web.Application()
        app.router.add_route("*", "/{path:.*}", self._answer)
        runner = web.AppRunner(app, handler_cancellation=True, shutdown_timeout=0.1)
        await runner.setup()
        try:
            await web.TCPSite(runner, "127.0.0.1", 0).start()
            self.url = f"http://127.0.0.1:{runner.addresses[0][1]}"
            yield self
        finally:
            await runner.cleanup()

    async def _answer(self, request):
        self.requests.append(request)
        for word, faults in self.faults.items():
            if faults and word in request.path:
                return await faults.popleft()(request)
        if request.path.startswith("/realTimeServer/"):
            return await self._ime(request)
        return self._tse(request)

    def _tse(self, request):
        if "Mozilla" not in request.headers["User-Agent"] or "Referer" not in request.headers:
            raise web.HTTPForbidden
        match request.method, request.path.split("/")[1:]:
            case "GET", ["api", "MarketData", "GetMarketOverview", "1"]:
                return web.json_response(self.overview)
            case "GET", ["api", "Instrument", "GetInstrumentOptionMarketWatch", "0"]:
                return web.json_response({"instrumentOptMarketWatch": self.watch})
            case "GET", ["api", "Instrument", "GetInstrumentInfo", code]:
                ids = {"instrumentID": f"IRO9{code}01", "cIsin": f"IRO9{code}02"}
                return web.json_response({"instrumentInfo": ids})
            case "GET", ["api", "Instrument", "GetInstrumentOptionByInstrumentID", id]:
                return web.json_response({"instrumentOption": id.endswith("01") and self.terms})
        raise web.HTTPNotFound

    async def _ime(self, request):
        step, query = (request.method, request.path.rpartition("/")[2]), request.query
        if json.loads(query["connectionData"]) != [{"name": "marketshub"}]:
            raise web.HTTPInternalServerError
        if step == ("GET", "negotiate"):
            self.tokens.add(token := f"a+token/{len(self.requests)}=")
            return web.json_response({"ConnectionToken": token})
        if query["connectionToken"] not in self.tokens or query["transport"] != "longPolling":
            raise web.HTTPBadRequest(text="The ConnectionId is in the incorrect format.")
        if step == ("POST", "connect"):
            return web.json_response({"C": "d-0", "S": 1, "M": []})
        if step == ("POST", "start"):
            return web.json_response({"Response": "started"})
        if step != ("POST", "poll"):
            raise web.HTTPNotFound
        cursor = int((await request.post())["messageId"].removeprefix("d-")) + 1
        board = self.frames.popleft() if self.frames else self.board
        messages = [{"H": "marketsHub", "M": method, "A": [body]} for method, body in board.items()]
        return web.json_response({"C": f"d-{cursor}", "M": messages})


def reply(status=200, text="", **headers):
    async def answer(_request):
        return web.Response(status=status, text=text, headers=headers)

    return answer


def json_reply(data):
    return reply(text=json.dumps(data))


def board_reply(method, rows):
    return json_reply({"C": "d-9", "M": [{"H": "marketsHub", "M": method, "A": [rows]}]})


async def silence(_request):
    await asyncio.Event().wait()


async def dropped(request):
    """The connection ends in the middle of the body."""
    response = web.StreamResponse(headers={"Content-Length": "5000"})
    await response.prepare(request)
    await response.write(b'{"instrumentOptMarketWatch":[{"pClosing_UA":1')
    request.transport.close()
    return response


async def endless(request):
    """Packed, and with no length, so only counting what comes out can stop it."""
    response = web.StreamResponse()
    response.enable_compression()
    await response.prepare(request)
    for _ in range(REPLY_BYTES // 1_000_000 + 1):
        await response.write(b" " * 1_000_000)
    return response


def renamed(row, key):
    return {f"{k}2" if k == key else k: value for k, value in row.items()}


_OF_BOTH = [
    ("forbidden", reply(403)),
    ("rate_limited", reply(429)),
    ("http_error", reply(504, "<html>Gateway time-out</html>")),
    ("invalid_json", reply(200, "<!DOCTYPE html><html>Your access is blocked</html>")),
    ("truncated", dropped),
    ("truncated", reply(200, '{"C":"d-1","M":[{"pClosing_UA":1')),
    ("too_large", endless),
    ("timeout", silence),
]
FAULTS = {  # by exchange: the request that fails, and each cause with a way to bring it about
    "tse": (
        WATCH,
        [
            *_OF_BOTH,
            ("empty", json_reply({"instrumentOptMarketWatch": []})),
            ("changed_field", json_reply({"optionMarketWatch": [watch_row()]})),
            (
                "changed_field",
                json_reply({"instrumentOptMarketWatch": [renamed(watch_row(), "pClosing_UA")]}),
            ),
        ],
    ),
    "ime": (
        "poll",
        [
            *_OF_BOTH,
            ("empty", board_reply(FUTURES, [])),
            ("changed_field", board_reply(FUTURES, [renamed(future_row(), "InitialMargin")])),
            ("changed_field", json_reply({"C": "d-1", "Messages": []})),
            ("disconnected", reply(400, "The ConnectionId is in the incorrect format.")),
            ("disconnected", json_reply({"C": "d-1", "D": 1, "M": []})),
        ],
    ),
}
