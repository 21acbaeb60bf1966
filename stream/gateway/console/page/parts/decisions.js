// The buttons that extend or void a call.

import { act } from "../api.js";
import { useDesk } from "../desk.js";
import { html, typed } from "../html.js";
import { format, words } from "../language.js";
import { number, text, tiles, time } from "./values.js";

const HOUR_MS = 3_600_000;

/** @param {{account: string, due: string, amount: number}} call */
export function Decisions({ account, due, amount }) {
  const { overview, propose } = useDesk();

  /** The id and the time are chosen once, so that sending it twice does no more than once.
   * @param {"extend" | "void"} action
   */
  function decide(action) {
    const now = overview.freshness.now ?? due;
    const id = `console-${crypto.getRandomValues(new BigUint64Array(1))[0].toString(36)}`;
    const later = format.time(Math.max(Date.parse(due), Date.parse(now)) + HOUR_MS);
    const isExtension = action === "extend";
    propose({
      title: words.decisions[action].title,
      details: html`
        ${tiles([
          [words.account, text(account)],
          [words.amount, number(amount)],
          [words.due, time(due)],
        ])}
        <p>${words.decisions[action].help}</p>
        ${isExtension && html`<label>${words.newDue}<input name="due" dir="ltr" required autocomplete="off" defaultValue=${later} /></label>`}
      `,
      send: (note, fields) =>
        act("decisions", {
          ...{ id, time: now, account, action, note },
          ...(isExtension && { due: typed(fields, "due") }),
        }),
    });
  }

  return /** @type {const} */ (["extend", "void"]).map((action) => {
    const { button } = words.decisions[action];
    return html`<button aria-label=${`${button} ${account}`} onClick=${() => decide(action)}>
      ${button}
    </button>`;
  });
}
