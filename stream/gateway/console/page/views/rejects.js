// Records that were refused, each with its remedy. A refused price can be confirmed here.

import { useAnswer } from "../answers.js";
import { act } from "../api.js";
import { useDesk } from "../desk.js";
import { html } from "../html.js";
import { format, words, wordsFor } from "../language.js";
import { problemNote, waiting } from "../parts/notes.js";
import { card, table } from "../parts/table.js";
import { badge, english, text, time } from "../parts/values.js";

/** @import { ListedReject } from "tazmin-api" */

const LISTED = 200;

export function RejectsView() {
  const { overview, propose } = useDesk();
  const { answer, problem } = useAnswer("rejects", { limit: LISTED });

  /** @param {ListedReject} reject */
  function remedy(reject) {
    if (reject.redriven) return badge("ok", words.redriven);
    const confirm = () =>
      propose({
        title: words.confirmPrice,
        details: html`<p>${words.confirmHelp}</p>
          <p class="note">${english(reject.message)}</p>
          ${record(reject)}`,
        send: (note) => act("confirmations", { id: reject.id, note }),
      });
    return html`
      <p>${wordsFor(words.reasons, reject.reason)?.[1]}</p>
      ${reject.confirmable && html`<button onClick=${confirm}>${words.confirmPrice}</button>`}
    `;
  }

  const list = answer && [
    table({
      name: words.views.rejects,
      rows: answer.rejects,
      key: (reject) => reject.id,
      empty: words.noRejects,
      columns: [
        [words.time, (reject) => time(reject.time, overview.freshness.now)],
        [words.reason, reason, "prose"],
        [words.remedy, remedy, "prose"],
      ],
    }),
    answer.total > answer.rejects.length &&
      html`<p class="quiet">
        ${words.newestListed(format.number(answer.rejects.length), format.number(answer.total))}
      </p>`,
  ];
  return html`
    <h1 class="unseen">${words.views.rejects}</h1>
    ${card(words.refusedRecords, [problemNote(problem), list || waiting()])}
  `;
}

/** @param {ListedReject} reject */
function reason(reject) {
  return html`
    <p><strong>${wordsFor(words.reasons, reject.reason)?.[0] ?? reject.reason}</strong></p>
    ${english(reject.message)}
    <details>
      <summary>${words.record}${text(reject.id)}</summary>
      ${record(reject)}
    </details>
  `;
}

/** @param {ListedReject} reject */
function record({ original }) {
  return html`<code dir="ltr">${original}</code>`;
}
