// What the page says beside its figures: a failure, a wait, the assumptions of an estimate.

import { html } from "../html.js";
import { format, words, wordsFor } from "../language.js";
import { english, text } from "./values.js";

/** @param {import("../api.js").Problem | null | undefined} problem */
export function problemNote(problem) {
  if (!problem) return null;
  const said =
    wordsFor(words.problems, problem.reason) ?? wordsFor(words.reasons, problem.reason)?.[0];
  return html`
    <p role="alert" class="note bad">
      <strong>${said ?? words.problems.other}</strong>${english(problem.message)}
    </p>
  `;
}

export function waiting() {
  return html`<p class="quiet">${words.waiting}</p>`;
}

/** @param {{stale?: boolean}} answer */
export function staleNote(answer) {
  return answer.stale && html`<p class="note">${words.staleAnswer}</p>`;
}

/** @param {import("tazmin-api").Assumption[]} assumptions */
export function assumptionList(assumptions) {
  if (!assumptions.length) return null;
  return html`
    <details>
      <summary>${words.assumed(format.number(assumptions.length))}</summary>
      <ul>
        ${assumptions.map(({ symbol, reason, volatility }) => {
          const lent = volatility == null ? "" : words.volatility(format.share(volatility));
          return html`<li>${text(symbol)}${`: ${words.assumptions[reason]} ${lent}`}</li>`;
        })}
      </ul>
    </details>
  `;
}
