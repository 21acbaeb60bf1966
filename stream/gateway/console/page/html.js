// Markup as tagged templates. A value in one always becomes text or a property, never markup.

import htm from "./vendor/htm.js";
import { h } from "./vendor/preact.js";

export const html = htm.bind(h);

/** @typedef {import("./vendor/preact.js").ComponentChildren} Content */

/**
 * A form's `onSubmit`, which is given the form's fields in place of a page load.
 * @param {(fields: FormData) => unknown} take
 */
export function submitted(take) {
  return (/** @type {SubmitEvent} */ event) => {
    event.preventDefault();
    take(new FormData(/** @type {HTMLFormElement} */ (event.currentTarget)));
  };
}

/** @param {FormData} fields @param {string} name */
export function typed(fields, name) {
  return String(fields.get(name) ?? "").trim();
}

/** @param {Event} event */
export function inputOf(event) {
  return /** @type {HTMLInputElement} */ (event.currentTarget);
}
