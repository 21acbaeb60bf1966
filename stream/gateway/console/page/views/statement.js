// Uploads the morning's statement, after a preview of what it would change.

import { useWork } from "../answers.js";
import { act, Problem } from "../api.js";
import { useDesk } from "../desk.js";
import { html, submitted, typed } from "../html.js";
import { format, words, wordsFor } from "../language.js";
import { keepOperator, OperatorFields } from "../parts/action.js";
import { problemNote, waiting } from "../parts/notes.js";
import { card, table } from "../parts/table.js";
import { accountLink, english, number, statusBadge, text, tiles, time } from "../parts/values.js";
import { useState } from "../vendor/hooks.js";

/** @import { AccountChange, Difference, Preview } from "tazmin-api" */

const MOST_FILES = 8;
const MOST_BYTES = 32 * 2 ** 20;

export function StatementView() {
  const { overview, propose } = useDesk();
  const [seen, setSeen] = useState(
    /** @type {{upload: FormData, preview: Preview} | null} */ (null),
  );
  const [isApplied, setIsApplied] = useState(false);
  const { run, isBusy, problem } = useWork();

  const submit = submitted((fields) =>
    run(async () => {
      setSeen(null);
      setIsApplied(false);
      keepOperator(fields);
      const upload = await uploadOf(fields);
      setSeen({ upload, preview: await act("statements/preview", upload) });
    }),
  );

  /** @param {{upload: FormData, preview: Preview}} seen */
  function apply({ upload, preview }) {
    propose({
      title: words.applyStatement,
      details: html`<p>${words.applyHelp}</p>
        ${counts(preview)}`,
      async send(note) {
        upload.set("token", preview.token);
        upload.set("note", note);
        const receipt = await act("statements", upload);
        setIsApplied(true);
        return receipt;
      },
    });
  }

  const form = html`
    <p>${words.statementHelp}</p>
    <form method="post" onSubmit=${submit} onChange=${() => setSeen(null)}>
      <fieldset class="row fields" disabled=${isBusy}>
        <label>${words.files}<input type="file" name="file" multiple required /></label>
        <label
          >${words.statementDate}<input
            name="date"
            dir="ltr"
            autocomplete="off"
            placeholder=${format.time(overview.freshness.now ?? Date.now())}
        /></label>
        <${OperatorFields} />
        <button class="primary">${words.preview}</button>
      </fieldset>
    </form>
    ${problemNote(problem)}${isBusy && waiting()}
  `;
  const tools =
    seen &&
    (isApplied
      ? html`<strong>✓ ${words.applied}</strong>`
      : html`<button
          class="primary"
          disabled=${!seen.preview.accounts}
          onClick=${() => apply(seen)}
        >
          ${words.applyStatement}
        </button>`);
  return html`
    <h1 class="unseen">${words.views.statement}</h1>
    ${card(words.upload, overview.acting === "off" ? html`<p class="note">${words.problems.acting_off}</p>` : form)}
    ${seen && card(words.wouldChange, shown(seen.preview), tools)}
  `;
}

/** The files are read now, so that what is applied is what was seen. @param {FormData} fields */
async function uploadOf(fields) {
  const files = /** @type {File[]} */ (fields.getAll("file"));
  if (files.length > MOST_FILES || files.reduce((sum, file) => sum + file.size, 0) > MOST_BYTES) {
    const message = `the limit is ${MOST_FILES} files of ${MOST_BYTES / 2 ** 20} MiB in all`;
    throw new Problem({ reason: "too_large", message });
  }
  const upload = new FormData();
  upload.set("date", typed(fields, "date"));
  for (const file of files) {
    upload.append("file", new Blob([await file.arrayBuffer()]), file.name);
    upload.append("saved", String(file.lastModified));
  }
  return upload;
}

/** @param {Preview} preview */
function counts(preview) {
  return tiles([
    [words.accounts, number(preview.accounts)],
    [words.changed, number(preview.changed)],
    [words.newAccounts, number(preview.new)],
    [words.newCalls, number(preview.called)],
    [words.curedCalls, number(preview.cured)],
    [words.refusedRows, number(preview.refused)],
  ]);
}

/** @param {Preview} preview */
function shown(preview) {
  const { changes, refusals, remarks } = preview;
  return html`
    ${counts(preview)}
    <p class="quiet">
      ${words.asOf}${time(preview.time)}${preview.latest_time !== preview.time && [" – ", time(preview.latest_time)]}
    </p>
    ${remarks.map((remark) => html`<p class="note">${english(remark)}</p>`)}
    ${table({
      name: words.refusedRows,
      rows: refusals,
      columns: [
        [words.refusedRows, (row) => text(row.place)],
        [
          words.reason,
          (row) => [wordsFor(words.reasons, row.reason)?.[0], english(row.message)],
          "prose",
        ],
        [words.remedy, (row) => wordsFor(words.reasons, row.reason)?.[1], "prose"],
      ],
    })}
    ${table({
      name: words.wouldChange,
      rows: changes,
      empty: words.noChanges,
      columns: [
        [
          words.account,
          (one) =>
            one.before
              ? accountLink(one.account)
              : [text(one.account), html`<span class="tag">${words.isNew}</span>`],
        ],
        [words.status, status],
        [words.cash, (one) => changed(one.before?.cash, one.after.cash), "figure"],
        [words.equity, (one) => changed(one.before?.equity, one.after.equity), "figure"],
        [words.required, (one) => changed(one.before?.required, one.after.required), "figure"],
        [
          words.positionsAndCover,
          (one) => [...one.positions, ...one.holdings].map(difference),
          "prose",
        ],
      ],
    })}
    ${changes.length < preview.changed && html`<p class="quiet">${words.largestListed(format.number(changes.length))}</p>`}
  `;
}

/** @param {AccountChange} change */
function status({ before, after }) {
  const was = before && before.status !== after.status && words.statuses[before.status];
  return [statusBadge(after.status), was && html`<small>${words.was}${was}</small>`];
}

/** @param {number | undefined} before @param {number} after */
function changed(before, after) {
  if (before == null || before === after) return number(after);
  return html`<strong>${number(after)}</strong><small>${words.was}${number(before)}</small>`;
}

/** @param {Difference} difference */
function difference({ name, before, after }) {
  return html`<p class="row">
    ${text(name)}<strong>${number(after)}</strong
    ><span class="quiet">${words.was}${number(before)}</span>
  </p>`;
}
