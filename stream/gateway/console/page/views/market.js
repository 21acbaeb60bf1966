// Each series' mark, with where it came from and its age.

import { useAnswer } from "../answers.js";
import { useDesk } from "../desk.js";
import { between } from "../formats.js";
import { html, inputOf } from "../html.js";
import { format, words } from "../language.js";
import { problemNote, waiting } from "../parts/notes.js";
import { PAGE, pager } from "../parts/pager.js";
import { useTyped } from "../parts/search.js";
import { card, table } from "../parts/table.js";
import { badge, duration, estimated, number, seriesLink, text } from "../parts/values.js";
import { useState } from "../vendor/hooks.js";
import { Tape } from "./tape.js";

/** @import { MarkedSeries, PricedUnderlying } from "tazmin-api" */

/** @param {{symbol?: string}} query */
export function MarketView({ symbol }) {
  const { now } = useDesk().overview.freshness;
  const [typing, setTyping] = useState("");
  const [page, setPage] = useState(0);
  const { answer, problem } = useAnswer("market", {
    search: useTyped(typing),
    offset: page * PAGE,
  });
  const [first, setFirst] = useState("");
  if (!first && answer) setFirst(answer.series.find((one) => one.volume)?.symbol ?? "");
  const drawn = symbol ?? first;

  const search = html`
    <input
      type="search"
      aria-label=${words.findSeries}
      placeholder=${words.findSeries}
      value=${typing}
      onInput=${(/** @type {Event} */ event) => {
        setTyping(inputOf(event).value);
        setPage(0);
      }}
    />
  `;
  const list = answer && [
    seriesTable(answer.series, drawn, now),
    pager({
      page,
      total: answer.total,
      hasNext: (page + 1) * PAGE < answer.total,
      turn: (by) => setPage(page + by),
    }),
  ];
  return html`
    <h1 class="unseen">${words.views.market}</h1>
    <div class="columns">
      <div class="stack">${drawn && html`<${Tape} symbol=${drawn} key=${drawn} />`}</div>
      ${answer && card(words.underlyings, underlyingTable(answer.underlyings, now))}
    </div>
    ${card(words.series, [problemNote(problem), list || waiting()], search)}
  `;
}

/** A price of an earlier day is flagged. @param {string | null} since @param {string | null} now */
function age(since, now) {
  if (!since || !now) return "–";
  const shown = duration(Math.max(between(since, now), 0));
  return format.date(since) === format.date(now) ? shown : badge("warning", shown);
}

/** @param {MarkedSeries[]} series @param {string} drawn @param {string | null} now */
function seriesTable(series, drawn, now) {
  return table({
    name: words.series,
    rows: series,
    key: (one) => one.symbol,
    style: (one) => (one.symbol === drawn ? "chosen" : ""),
    empty: words.noSeries,
    columns: [
      [words.symbol, (one) => seriesLink(one.symbol)],
      [words.underlying, (one) => text(one.underlying)],
      [words.kind, (one) => words.kinds[one.kind]],
      [words.strike, (one) => number(one.strike), "figure"],
      [words.expiry, (one) => format.date(one.expiry)],
      [words.mark, (one) => html`<strong>${number(one.mark)}</strong>`, "figure"],
      [
        words.source,
        (one) => (one.source ? words.markSources[one.source] : badge("warning", words.noMark)),
      ],
      [words.age, (one) => age(one.marked_at, now)],
      [words.volume, (one) => number(one.volume), "figure"],
      [words.requiredEach, (one) => [estimated(one), number(one.required)], "figure"],
    ],
  });
}

/** @param {PricedUnderlying[]} all @param {string | null} now */
function underlyingTable(all, now) {
  return html`<div class="short">
    ${table({
      name: words.underlyings,
      rows: all,
      empty: words.noUnderlyings,
      columns: [
        [words.underlying, (one) => text(one.name)],
        [words.price, (one) => number(one.price), "figure"],
        [words.age, (one) => age(one.priced_at, now)],
      ],
    })}
  </div>`;
}
