"""For the trading desk."""

from grafana_foundation_sdk.builders.dashboard import Dashboard

from deploy.grafana.panels import (
    EXACT,
    RIALS,
    above,
    board,
    chart,
    choice,
    coloured,
    figure,
    listing,
)
from deploy.grafana.queries import book, metric

CHOSEN = 'product=~"$product", underlying=~"$underlying"'


def market() -> Dashboard:
    def each(name: str) -> str:
        return book(f"series_{name}", CHOSEN, by="underlying, symbol")

    def one(name: str) -> str:
        return book(f"series_{name}", 'symbol="$symbol"')

    live, daily, volume = map(each, ("live_price_rials", "daily_price_rials", "volume_contracts"))
    lower, upper = each("lower_limit_rials"), each("upper_limit_rials")
    # A future's limits lie either side of its base, which on its first day is no daily price.
    band_used = f"(2 * {live} - {upper} - {lower}) / ({upper} - {lower})"
    change = f"{live} / {daily} - 1"
    signed = {"unit": "percentunit", "decimals": 2}
    signed |= coloured([(None, "red"), (0, "text"), (1e-9, "green")])
    return board(
        "Market",
        "Where will each series settle, and is a future near its limit?",
        [
            choice("product", metric("series_required_margin_rials")),
            choice("underlying", metric("series_required_margin_rials", 'product=~"$product"')),
            choice("symbol", metric("series_live_price_rials", CHOSEN), many=False),
        ],
        [
            figure(
                "Futures at a limit",
                "Futures whose live price is at or beyond a daily limit.",
                f"sum(abs({band_used}) >= bool 1)",
                EXACT,
                above((1, "red")),
            ),
            figure(
                "Nearest to a limit",
                "The most that a future has used of the way from its base to a limit.",
                f"max(abs({band_used}))",
                "percentunit",
                above((0.8, "orange"), (1, "red")),
            ),
            figure("Largest rise", "From the last daily price.", f"max({change})", "percentunit"),
            figure("Largest fall", "From the last daily price.", f"min({change})", "percentunit"),
            figure(
                "Volume", "Contracts in the trades that Tazmin was sent.", f"sum({volume})", EXACT
            ),
            figure("Series", "Those that have a price.", f"count({live})", EXACT),
            listing(
                "Settlement prices and margins",
                "Prices are rials a unit, and margins rials a contract.",
                ["symbol", "underlying"],
                {
                    "Live": live,
                    "Daily": daily,
                    "Change": change,
                    "Volume": volume,
                    "Lower limit": lower,
                    "Upper limit": upper,
                    "Required margin": each("required_margin_rials"),
                },
                sort="Volume",
                styles={"Change": signed},
            ),
            chart(
                "$symbol: price (rials)",
                "Live is the exchange's mark, or else our tape's price. Options have no limits.",
                {
                    "live": one("live_price_rials"),
                    "daily": one("daily_price_rials"),
                    "lower limit": one("lower_limit_rials"),
                    "upper limit": one("upper_limit_rials"),
                },
                EXACT,
                colours={"live": "blue", "daily": "text"}
                | dict.fromkeys(("lower limit", "upper limit"), "red"),
            ),
            chart(
                "$symbol: margin of one contract",
                "The exchange's figures, at each new price.",
                {kind: one(f"{kind}_margin_rials") for kind in ("initial", "required", "minimum")},
                RIALS,
                colours={"initial": "blue", "required": "orange", "minimum": "red"},
            ),
            chart(
                "Futures between their limits",
                "0 is the base, 100% the upper limit and -100% the lower.",
                {"{{symbol}}": band_used},
                "percentunit",
                limits=[(None, "red"), (-1, "red"), (1, "red")],
            ),
            chart(
                "Busiest series (contracts)",
                "The volume of the ten largest tapes.",
                {"{{symbol}}": f"topk(10, {volume})"},
                EXACT,
            ),
        ],
    )
