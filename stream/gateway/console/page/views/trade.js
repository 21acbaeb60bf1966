// Tries a trade on one account. Nothing is sent to the engine.

import { useAnswer, useWork } from "../answers.js";
import { whatIf } from "../api.js";
import { html, inputOf, submitted, typed } from "../html.js";
import { format, words } from "../language.js";
import { problemNote, staleNote } from "../parts/notes.js";
import { useTyped } from "../parts/search.js";
import { card, table } from "../parts/table.js";
import { badge, english, number, statusBadge, time } from "../parts/values.js";
import { useState } from "../vendor/hooks.js";

/** @import { AccountOutcome } from "tazmin-api" */

const UNSIGNED = "\\s*\\p{Nd}.*"; // the side gives the sign

/** @param {{account: string}} props */
export function TryTrade({ account }) {
  const [symbol, setSymbol] = useState("");
  const search = useTyped(symbol);
  const listed = useAnswer("market", search ? { search, limit: 10 } : null).answer?.series ?? [];
  const [outcome, setOutcome] = useState(/** @type {AccountOutcome | null} */ (null));
  const { run, isBusy, problem } = useWork();

  // The server reads numbers as people type them, in either script.
  const submit = submitted((fields) =>
    run(async (leaving) => {
      setOutcome(null);
      const quantity = typed(fields, "side") + typed(fields, "quantity");
      const trade = { symbol, quantity, price: typed(fields, "price") || null };
      setOutcome(await whatIf({ account, trades: [trade] }, leaving));
    }),
  );

  return card(
    words.tryTrade,
    html`
      <form class="row fields" onSubmit=${submit} onInput=${() => setOutcome(null)}>
        <label>
          ${words.side}
          <select name="side">
            <option value="">${words.buy}</option>
            <option value="-">${words.sell}</option>
          </select>
        </label>
        <label>
          ${words.symbol}
          <input
            list="symbols"
            dir="auto"
            required
            autocomplete="off"
            value=${symbol}
            onInput=${(/** @type {Event} */ event) => setSymbol(inputOf(event).value)}
          />
        </label>
        <datalist id="symbols">
          ${listed.map((one) => html`<option value=${one.symbol} />`)}
        </datalist>
        <label
          >${words.contracts}<input
            name="quantity"
            dir="ltr"
            inputmode="numeric"
            pattern=${UNSIGNED}
            required
        /></label>
        <label>${words.priceOrMark}<input name="price" dir="ltr" inputmode="numeric" /></label>
        <button class="primary" aria-disabled=${isBusy}>${words.tryIt}</button>
      </form>
      ${problemNote(problem)}
      <div role="status" class="stack">${outcome && shown(outcome)}</div>
    `,
  );
}

/** @param {AccountOutcome} outcome */
function shown(outcome) {
  const { before, after, meets_initial, initial, initial_shortfall, warnings = [] } = outcome;
  return html`
    ${staleNote(outcome)}
    ${table({
      name: words.tryTrade,
      rows: [
        { label: words.before, ...before },
        { label: words.after, ...after },
      ],
      columns: [
        [words.trade, (one) => one.label],
        [words.status, (one) => statusBadge(one.status)],
        [words.equity, (one) => number(one.equity), "figure"],
        [words.required, (one) => number(one.required), "figure"],
        [words.minimum, (one) => number(one.minimum), "figure"],
        [words.amount, (one) => number(one.call?.amount), "figure"],
      ],
    })}
    <p class="row">
      ${
        meets_initial
          ? badge("ok", words.meetsInitial(format.number(initial)))
          : badge(
              "call",
              words.lacksInitial(format.number(initial_shortfall), format.number(initial)),
            )
      }
      <span class="quiet">${words.asOf}${time(outcome.time)}</span>
    </p>
    ${warnings.map((alert) => html`<p class="note">${english(alert.message)}</p>`)}
  `;
}
