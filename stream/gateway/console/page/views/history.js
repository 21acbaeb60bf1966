// An account's calls, obligations and alerts.

import { useAnswer } from "../answers.js";
import { html } from "../html.js";
import { words, wordsFor } from "../language.js";
import { problemNote } from "../parts/notes.js";
import { card, table } from "../parts/table.js";
import { english, estimated, number, text, time } from "../parts/values.js";

/** @import { Alert, MarginCall, Obligation } from "tazmin-api" */

/** @param {{account: string}} props */
export function History({ account }) {
  const { answer, problem } = useAnswer("history", { account });
  return [
    problemNote(problem),
    answer && card(words.callHistory, calls(answer.calls)),
    answer && card(words.obligations, obligations(answer.obligations)),
    answer && answer.alerts.length > 0 && card(words.accountAlerts, alerts(answer.alerts)),
  ];
}

/** @param {MarginCall[]} stages */
function calls(stages) {
  const cause = (/** @type {MarginCall} */ { by, note, cause }) =>
    by || note
      ? [text(by), html`<small>${text(note)}</small>`]
      : [
          html`<span>${wordsFor(words.causes, cause.type) ?? cause.type}</span>`,
          text(cause.subject),
        ];
  return table({
    name: words.callHistory,
    rows: stages,
    empty: words.noHistory,
    columns: [
      [words.time, (stage) => time(stage.time)],
      [words.call, (stage) => text(stage.id)],
      [
        words.stage,
        (stage) => [
          html`<span>${words.stages[stage.decision ?? stage.action]}</span>`,
          estimated(stage),
        ],
      ],
      [words.amount, (stage) => number(stage.amount), "figure"],
      [words.due, (stage) => time(stage.due)],
      [words.cause, cause, "prose"],
    ],
  });
}

/** @param {Obligation[]} all */
function obligations(all) {
  const both = (/** @type {number} */ rials, /** @type {number} */ units) => [
    number(rials),
    units ? html`<small>${words.unitsOf}${number(units)}</small>` : "",
  ];
  return table({
    name: words.obligations,
    rows: all,
    empty: words.noObligations,
    columns: [
      [words.symbol, (one) => text(one.symbol)],
      [
        words.kind,
        (one) => `${words.obligationKinds[one.kind]} · ${words.settlements[one.settlement]}`,
      ],
      [words.status, (one) => words.obligationStatuses[one.status]],
      [words.due, (one) => time(one.due)],
      [words.contracts, (one) => number(one.quantity), "figure"],
      [words.gives, (one) => both(one.rials_to_give, one.units_to_give), "figure"],
      [words.gets, (one) => both(one.rials_to_get, one.units_to_get), "figure"],
      [words.fee, (one) => number(one.fee), "figure"],
    ],
  });
}

/** @param {Alert[]} all */
function alerts(all) {
  return table({
    name: words.accountAlerts,
    rows: all,
    columns: [
      [words.time, (alert) => time(alert.time)],
      [words.severity, (alert) => words.severities[alert.severity]],
      [words.message, (alert) => english(alert.message), "prose"],
    ],
  });
}
