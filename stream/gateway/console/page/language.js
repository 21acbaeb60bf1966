// The page's language, which the server has set from `?lang`.

import { formatsOf } from "./formats.js";
import { en } from "./words/en.js";
import { fa } from "./words/fa.js";

export const language = document.documentElement.lang === "en" ? "en" : "fa";
export const words = { en, fa }[language];
export const format = formatsOf(language);

/**
 * The words for a code from the server, which may be newer than this page.
 * @template T
 * @param {Record<string, T>} table @param {string} code
 */
export function wordsFor(table, code) {
  return Object.hasOwn(table, code) ? table[code] : undefined;
}
