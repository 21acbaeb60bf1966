// The dialog in which an operator confirms an action, and says who they are and why.

import { useWork } from "../answers.js";
import { keep, kept } from "../api.js";
import { useDesk } from "../desk.js";
import { html, submitted, typed } from "../html.js";
import { words } from "../language.js";
import { useLayoutEffect, useRef } from "../vendor/hooks.js";
import { problemNote } from "./notes.js";

/**
 * @typedef {object} Action
 * @property {string} title It is also the label of the button that confirms.
 * @property {import("../html.js").Content} details What it will do, and any fields of its own.
 * @property {(note: string, fields: FormData) => Promise<import("tazmin-api").Receipt>} send
 */

/** @param {{action: Action, onDone: (receipt: string) => void, onClose: () => void}} props */
export function ActionDialog({ action, onDone, onClose }) {
  const { acting, source } = useDesk().overview;
  const dialog = useRef(/** @type {HTMLDialogElement | null} */ (null));
  const { run, isBusy, problem } = useWork();
  useLayoutEffect(() => dialog.current?.showModal(), []);

  const submit = submitted((fields) =>
    run(async () => {
      keepOperator(fields);
      const { repeat } = await action.send(typed(fields, "note"), fields);
      const outcome = repeat ? words.sentBefore : source === "daemon" ? words.sent : words.done;
      onDone(`${action.title}: ${outcome}`);
      dialog.current?.close();
    }),
  );
  const close = () => dialog.current?.close();
  // An action that has left cannot be called back, so its outcome must be seen.
  const stay = (/** @type {Event} */ event) => isBusy && event.preventDefault();

  return html`
    <dialog ref=${dialog} aria-labelledby="action" onCancel=${stay} onClose=${onClose}>
      <form class="stack" method="post" onSubmit=${submit}>
        <h2 id="action">${action.title}</h2>
        ${
          acting === "off"
            ? html`<p class="note">${words.problems.acting_off}</p>`
            : html`
                ${action.details}
                <label
                  >${words.why}<input name="note" dir="auto" required autocomplete="off"
                /></label>
                <${OperatorFields} />
                ${source !== "daemon" && html`<p class="quiet">${words.inMemory}</p>`}
              `
        }
        ${problemNote(problem)}
        <div class="row">
          ${acting !== "off" && html`<button class="primary" aria-disabled=${isBusy}>${action.title}</button>`}
          <button type="button" disabled=${isBusy} onClick=${close}>${words.cancel}</button>
        </div>
      </form>
    </dialog>
  `;
}

/** The secret is put in as a property, since an attribute would show in the page's markup. */
export function OperatorFields() {
  const { acting } = useDesk().overview;
  const secret = useRef(/** @type {HTMLInputElement | null} */ (null));
  useLayoutEffect(() => {
    if (secret.current) secret.current.value = kept("secret");
  }, []);
  return html`
    <div class="row fields">
      <label>
        ${words.operator}
        <input
          name="operator"
          dir="auto"
          required
          autocomplete="username"
          defaultValue=${kept("operator")}
        />
      </label>
      ${
        acting === "secret" &&
        html`<label
          >${words.secret}<input ref=${secret} name="secret" type="password" required
        /></label>`
      }
    </div>
  `;
}

/** @param {FormData} fields Those of a form with `OperatorFields`. */
export function keepOperator(fields) {
  keep("operator", typed(fields, "operator"));
  keep("secret", typed(fields, "secret"));
}
