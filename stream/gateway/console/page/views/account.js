// One account: where it stands, why, and what would change that.

import { useAnswer } from "../answers.js";
import { useDesk } from "../desk.js";
import { html } from "../html.js";
import { format, words } from "../language.js";
import { Decisions } from "../parts/decisions.js";
import { problemNote, staleNote, waiting } from "../parts/notes.js";
import { card, table } from "../parts/table.js";
import { estimated, number, statusBadge, text, tiles, time } from "../parts/values.js";
import { linkTo } from "../route.js";
import { timeLeft } from "./calls.js";
import { Curve } from "./curve.js";
import { History } from "./history.js";
import { positions } from "./positions.js";
import { TryTrade } from "./trade.js";

/** @import { Advice, CallPrice, Explanation } from "tazmin-api" */

/** @param {{id?: string}} query */
export function AccountView({ id = "" }) {
  const { now } = useDesk().overview.freshness;
  const { answer: account, problem } = useAnswer("accounts/", { id });
  if (!account)
    return html`<h1>${text(id)}</h1>
      ${problemNote(problem) || waiting()}`;
  const underlyings = [...new Set(account.positions.map((line) => line.underlying))];
  return html`
    <div class="row">
      <h1>${text(account.account)}</h1>
      ${statusBadge(account.status)}${estimated(account)}
      <span class="quiet">${words.accountKinds[account.kind]}</span>
      <span class="quiet">${words.asOf}${time(account.time, now)}</span>
    </div>
    ${problemNote(problem)}${staleNote(account)}
    ${tiles([
      [words.equity, number(account.equity)],
      [words.required, number(account.required)],
      [words.minimum, number(account.minimum)],
      [words.cash, number(account.cash)],
    ])}
    ${openCall(account, now)} ${positions(account)}
    <div class="columns">
      <div class="stack">
        ${underlyings.length > 0 && html`<${Curve} account=${account.account} underlyings=${underlyings} />`}
      </div>
      <div class="stack">
        ${account.advice && card(words.toClose, advice(account.advice))}
        ${account.call_prices.length > 0 && card(words.callPrices, callPrices(account.call_prices))}
      </div>
    </div>
    <${TryTrade} account=${account.account} />
    <${History} account=${account.account} />
  `;
}

/** @param {Explanation} account @param {string | null} now */
function openCall({ account, call }, now) {
  if (!call) return null;
  return html`
    <section class="card open-call row" aria-label=${words.openCall}>
      ${tiles([
        [words.amount, number(call.amount)],
        [words.timeLeft, timeLeft(call, now)],
        [words.due, time(call.due)],
        [words.issued, time(call.issued)],
      ])}
      <div class="row">
        <a class="button" href=${linkTo("notice", { id: account })}>${words.views.notice}</a>
        <${Decisions} ...${call} account=${account} />
      </div>
    </section>
  `;
}

/** @param {Advice} advice */
function advice({ contracts, cures, positions, unpriced }) {
  return html`
    <p>${cures ? words.closingCures(format.number(contracts)) : words.closingFails}</p>
    ${table({
      name: words.toClose,
      rows: positions,
      columns: [
        [words.symbol, (lot) => text(lot.symbol)],
        [words.side, (lot) => (lot.quantity < 0 ? words.buy : words.sell)],
        [words.contracts, (lot) => number(Math.abs(lot.quantity)), "figure"],
      ],
    })}
    ${unpriced && html`<p class="note">${words.leftOut}${unpriced.map(text)}</p>`}
  `;
}

/** @param {CallPrice[]} prices */
function callPrices(prices) {
  const reached = (/** @type {CallPrice} */ from, /** @type {number | null} */ price) => {
    if (price == null) return from.exact === false ? words.notFound : words.none;
    const percent = Math.round(1000 * (price / from.price - 1)) / 10;
    return [number(price), html`<small><bdi dir="ltr">${format.move(percent)}</bdi></small>`];
  };
  return html`
    ${table({
      name: words.callPrices,
      rows: prices,
      columns: [
        [words.symbol, (one) => text(one.name)],
        [words.now, (one) => number(one.price), "figure"],
        [words.fallsTo, (one) => reached(one, one.below), "figure"],
        [words.risesTo, (one) => reached(one, one.above), "figure"],
      ],
    })}
    <p class="quiet">${words.callPricesHelp}</p>
    ${prices.some((one) => one.exact === false) && html`<p class="note">${words.searchCut}</p>`}
  `;
}
