// Requests to the server. Secrets go only into headers, and last as long as the browser's tab.

/** @import * as api from "tazmin-api" */

export class Problem extends Error {
  /** @param {api.Problem} problem */
  constructor({ reason, message, field }) {
    super(message);
    this.reason = reason;
    this.field = field;
  }
}

/** @param {unknown} error */
export function problemOf(error) {
  if (error instanceof Problem) return error;
  return new Problem({ reason: "no_answer", message: String(error) });
}

/** @param {"token" | "operator" | "secret"} name */
export function kept(name) {
  return sessionStorage.getItem(name) ?? "";
}

/** @param {"token" | "operator" | "secret"} name @param {string} value */
export function keep(name, value) {
  sessionStorage.setItem(name, value);
}

export function signOut() {
  sessionStorage.clear();
  location.reload();
}

/**
 * An amount too large for a JavaScript number stays as its digits, which format exactly.
 * @param {string} text
 */
export function parse(text) {
  if (!/\d{16}/.test(text)) return JSON.parse(text);
  return JSON.parse(text, (_, value, /** @type {{source?: string}} */ { source } = {}) =>
    Number.isInteger(value) && !Number.isSafeInteger(value) ? (source ?? value) : value,
  );
}

/** Paths are relative, so that a proxy can serve the console under any prefix.
 * @param {string} path @param {RequestInit & {headers?: Record<string, string>}} options
 */
export async function request(path, options = {}) {
  // A header is sent as one byte to a character, and the server reads it as UTF-8.
  const token = String.fromCharCode(...new TextEncoder().encode(kept("token")));
  const headers = { ...(token && { Authorization: `Bearer ${token}` }), ...options.headers };
  const response = await fetch(path, { ...options, headers, cache: "no-store" });
  if (response.ok) return response;
  const problem = await response.json().catch(() => null);
  const message = `HTTP ${response.status}`;
  throw new Problem(problem?.reason ? problem : { reason: "no_answer", message });
}

/**
 * @typedef {{
 *   "accounts/": api.Explanation,
 *   calls: api.CallPage,
 *   curve: api.Curve,
 *   history: api.History,
 *   market: api.MarketPage,
 *   rejects: api.RejectList,
 *   search: api.Search,
 *   tape: api.TapeView,
 * }} Answers
 */
/** @typedef {Record<string, string | number | boolean>} Query */

/** @param {Query} query */
export function encoded(query) {
  const pairs = Object.entries(query).map(([name, value]) => [name, String(value)]);
  return new URLSearchParams(pairs).toString();
}

/**
 * @template {keyof Answers} Path
 * @param {Path} path @param {Query} query @param {AbortSignal} [signal]
 * @returns {Promise<Answers[Path]>}
 */
export async function get(path, query, signal) {
  return parse(await (await request(`${path}?${encoded(query)}`, { signal })).text());
}

/** @param {api.WhatIf} question @param {AbortSignal} [signal] */
export async function whatIf(question, signal) {
  const options = { method: "POST", body: JSON.stringify(question), signal };
  return parse(await (await request("what-if", options)).text());
}

/** As the operator. @param {string} path @param {FormData | object} content */
export async function act(path, content) {
  const operator = [kept("operator"), kept("secret")].map(encodeURIComponent).join(":");
  const body = content instanceof FormData ? content : JSON.stringify(content);
  const options = { method: "POST", body, headers: { "Tazmin-Operator": operator } };
  return parse(await (await request(path, options)).text());
}

/** A link cannot carry the token, so the file is fetched and then handed to the browser.
 * @param {string} path @param {string} name
 */
export async function download(path, name) {
  const href = URL.createObjectURL(await (await request(path)).blob());
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
