// Critical alerts. Which of them have been read is kept by each browser for itself.

import { useDesk } from "../desk.js";
import { html } from "../html.js";
import { words, wordsFor } from "../language.js";
import { card } from "../parts/table.js";
import { accountLink, badge, english, text, time } from "../parts/values.js";
import { linkTo } from "../route.js";
import { useState } from "../vendor/hooks.js";

/** @import { Alert } from "tazmin-api" */

const REMEMBERED = 200;

export function UnreadAlerts() {
  const { alerts = [], freshness } = useDesk().overview;
  const [read, setRead] = useState(readBefore);
  const unread = alerts.filter((alert) => !read.includes(digestOf(alert)));

  /** @param {Alert[]} seen */
  function markRead(seen) {
    const all = [...readBefore(), ...seen.map(digestOf)].slice(-REMEMBERED);
    localStorage.setItem("read", all.join(" "));
    setRead(all);
  }

  const items = unread.map(
    (alert) => html`
      <li key=${alert.id}>
        <div class="row">
          ${badge("call", wordsFor(words.alerts, alert.kind) ?? alert.kind)}
          ${alert.account ? accountLink(alert.account) : text(alert.subject)}
          <span class="quiet">${time(alert.time, freshness.now)}</span>
        </div>
        ${english(alert.message)}
        <div class="row">
          <button onClick=${() => markRead([alert])}>${words.markRead}</button>
          ${alert.kind.endsWith("_refused") && html`<a href=${linkTo("rejects")}>${words.seeRejects}</a>`}
        </div>
      </li>
    `,
  );
  return card(
    words.unreadAlerts,
    items.length
      ? html`<ul class="alerts">
          ${items}
        </ul>`
      : html`<p class="quiet">${words.noAlerts}</p>`,
    items.length > 1 &&
      html`<button onClick=${() => markRead(unread)}>${words.markAllRead}</button>`,
  );
}

function readBefore() {
  return localStorage.getItem("read")?.split(" ") ?? [];
}

/** FNV-1a, since an alert's id can name a client and this storage outlives the tab.
 * @param {Alert} alert
 */
function digestOf({ id, time }) {
  const step = (/** @type {bigint} */ hash, /** @type {number} */ byte) =>
    BigInt.asUintN(64, (hash ^ BigInt(byte)) * 0x100000001b3n);
  return new TextEncoder()
    .encode(id + time)
    .reduce(step, 0xcbf29ce484222325n)
    .toString(36);
}
