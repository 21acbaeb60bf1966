// The first view: open calls by deadline, and what may become one.

import { useAnswer, useWork } from "../answers.js";
import { download } from "../api.js";
import { useDesk } from "../desk.js";
import { between } from "../formats.js";
import { html } from "../html.js";
import { format, language, words } from "../language.js";
import { Decisions } from "../parts/decisions.js";
import { problemNote, waiting } from "../parts/notes.js";
import { pager } from "../parts/pager.js";
import { card, table } from "../parts/table.js";
import { accountLink, badge, duration, estimated, number, tiles, time } from "../parts/values.js";
import { useState } from "../vendor/hooks.js";
import { UnreadAlerts } from "./alerts.js";

/** @import { ListedCall, NearCall, Totals } from "tazmin-api" */

const SOON_MS = 3_600_000;

export function CallsView() {
  const { totals, nearest } = useDesk().overview;
  const { calls, overdue, amount, warnings, accounts } = /** @type {Totals} */ (totals);
  return html`
    <h1 class="unseen">${words.views.calls}</h1>
    ${tiles([
      [words.openCalls, number(calls)],
      [words.overdue, number(overdue)],
      [words.totalAmount, number(amount)],
      [words.belowRequired, number(warnings)],
      [words.accounts, number(accounts)],
    ])}
    <div class="columns">
      <${OpenCalls} />
      <div class="stack">
        <${UnreadAlerts} />
        ${card(words.nearest, nearest ? nearestAccounts(nearest) : waiting())}
      </div>
    </div>
  `;
}

/** The first page comes with the stream, and the others are asked for. */
function OpenCalls() {
  const { calls: first, newest = [], freshness } = useDesk().overview;
  const [cursors, setCursors] = useState(/** @type {string[]} */ ([]));
  const after = cursors.at(-1);
  const later = useAnswer("calls", after ? { after } : null);
  const page = after ? later.answer : first;
  const saving = useWork();
  const save = () => saving.run(() => download(`calls.xlsx?lang=${language}`, "calls.xlsx"));

  const list =
    page &&
    html`
      ${table({
        name: words.openCalls,
        rows: page.calls,
        key: (call) => call.account,
        empty: words.noCalls,
        columns: [
          [words.account, (call) => [accountLink(call.account), estimated(call)]],
          [words.amount, (call) => html`<strong>${number(call.amount)}</strong>`, "figure"],
          [words.timeLeft, (call) => timeLeft(call, freshness.now)],
          [words.due, (call) => time(call.due, freshness.now)],
          [words.equity, (call) => number(call.equity), "figure"],
          [words.required, (call) => number(call.required), "figure"],
          [words.act, (call) => html`<${Decisions} ...${call} />`],
        ],
      })}
      ${pager({
        page: cursors.length,
        total: page.total,
        hasNext: Boolean(page.next),
        turn: (by) =>
          setCursors(by > 0 && page.next ? [...cursors, page.next] : cursors.slice(0, -1)),
      })}
    `;
  return card(
    words.openCalls,
    [
      problemNote(saving.problem ?? later.problem),
      newestCalls(newest, freshness.now),
      list || waiting(),
    ],
    html`<button aria-disabled=${saving.isBusy} onClick=${save}>${words.export}</button>`,
  );
}

/** @param {{due: string, overdue: boolean}} call @param {string | null} now */
export function timeLeft({ due, overdue }, now) {
  const left = between(now ?? due, due);
  if (overdue || left < 0) return badge("call", words.overdueBy(duration(Math.min(left, 0))));
  return left < SOON_MS ? badge("warning", duration(left)) : duration(left);
}

/** A new call is due last, so in a long list it would be out of sight.
 * @param {ListedCall[]} calls @param {string | null} now
 */
function newestCalls(calls, now) {
  if (!calls.length) return null;
  const one = (/** @type {ListedCall} */ call) =>
    html`<span key=${call.id}>${accountLink(call.account)}${time(call.issued, now)}</span>`;
  return html`
    <p class="row newest" role="log" aria-label=${words.newest}>
      <strong>${words.newest}</strong>${calls.map(one)}
    </p>
  `;
}

/** @param {NearCall[]} accounts */
function nearestAccounts(accounts) {
  return table({
    name: words.nearest,
    rows: accounts,
    key: (one) => one.account,
    empty: words.noneNear,
    columns: [
      [words.account, (one) => [accountLink(one.account), estimated(one)]],
      [words.headroom, (one) => number(one.equity - one.minimum), "figure"],
      [
        words.ofMinimum,
        (one) => (one.minimum ? format.share(one.equity / one.minimum) : "–"),
        "figure",
      ],
    ],
  });
}
