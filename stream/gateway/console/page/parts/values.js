// Single values as the views show them. Each is isolated, so that it cannot reorder its neighbours.

import { html } from "../html.js";
import { format, words } from "../language.js";
import { linkTo } from "../route.js";

/** @import { Content } from "../html.js" */

const SIGNS = { ok: "✓", warning: "▲", call: "●" };

/** @param {number | null | undefined} value */
export function number(value) {
  return value == null ? "–" : html`<bdi dir="ltr">${format.number(value)}</bdi>`;
}

/** Users' text, in whichever direction it runs. @param {string | null | undefined} value */
export function text(value) {
  return html`<bdi>${value}</bdi>`;
}

/** The server's own sentences are in English. @param {string} message */
export function english(message) {
  return html`<bdi lang="en" dir="ltr" class="english">${message}</bdi>`;
}

/**
 * The date is left out if it is that of `now`.
 * @param {string | null | undefined} value @param {string | null} [now]
 */
export function time(value, now) {
  if (!value || !Date.parse(value)) return "–"; // the clock is 0 until the first event
  const isToday = now && format.date(now) === format.date(value);
  const shown = isToday ? format.clock(value) : format.time(value);
  return html`<time dir="ltr" datetime=${value}>${shown}</time>`;
}

/** In its two largest units. @param {number} milliseconds */
export function duration(milliseconds) {
  const seconds = Math.floor(Math.abs(milliseconds) / 1000);
  const [minutes, hours, days] = [60, 3_600, 86_400].map((unit) => Math.floor(seconds / unit));
  const { day, hour, minute, second, and } = words.units;
  /** @type {[number, string][]} */
  const parts = days
    ? [
        [days, day],
        [hours % 24, hour],
      ]
    : hours
      ? [
          [hours, hour],
          [minutes % 60, minute],
        ]
      : [minutes ? [minutes, minute] : [seconds, second]];
  return parts
    .filter(([count], place) => count || !place)
    .map(([count, unit]) => `${format.number(count)} ${unit}`)
    .join(and);
}

/** @param {string} id */
export function accountLink(id) {
  return html`<a href=${linkTo("account", { id })}>${text(id)}</a>`;
}

/** @param {string} symbol */
export function seriesLink(symbol) {
  return html`<a href=${linkTo("market", { symbol })}>${text(symbol)}</a>`;
}

/** A sign and a word, so that colour is never the only signal.
 * @param {keyof SIGNS} level @param {string} label
 */
export function badge(level, label) {
  return html`<span class="badge ${level}"
    ><i aria-hidden="true">${SIGNS[level]}</i>${label}</span
  >`;
}

/** @param {keyof SIGNS} status */
export function statusBadge(status) {
  return badge(status, words.statuses[status]);
}

/** @param {{estimated: boolean}} figures */
export function estimated(figures) {
  return (
    figures.estimated &&
    html`<span class="tag" title=${words.estimatedHelp}>${words.estimated}</span>`
  );
}

/** A row of headline figures. @param {[label: string, value: Content][]} pairs */
export function tiles(pairs) {
  const tile = (/** @type {[string, Content]} */ [label, value]) =>
    html`<div>
      <dt>${label}</dt>
      <dd>${value}</dd>
    </div>`;
  return html`<dl class="tiles">${pairs.map(tile)}</dl>`;
}
