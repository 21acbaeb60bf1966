// An account's positions, with each margin's formula, and what cover and offsets take off it.

import { html } from "../html.js";
import { format, words, wordsFor } from "../language.js";
import { card, table } from "../parts/table.js";
import { estimated, number, seriesLink, text } from "../parts/values.js";

/** @import { Holding, Line, Relief, Statement } from "tazmin-api" */

const CALCULATED = ["underlying", "floor", "mean"]; // the other branches have no sum to show

/** @param {Statement} account */
export function positions({ positions, reliefs, holdings }) {
  const lines = table({
    name: words.positions,
    rows: positions,
    empty: words.noPositions,
    columns: [
      [
        words.symbol,
        (line) => [seriesLink(line.symbol), estimated(line), html`<small>${kindOf(line)}</small>`],
      ],
      [words.contracts, contracts, "figure"],
      [words.mark, (line) => number(line.mark), "figure"],
      [words.formula, working, "prose"],
      [words.required, (line) => number(line.required), "figure"],
      [words.minimum, (line) => number(line.minimum), "figure"],
      [words.gain, (line) => (line.kind === "future" ? number(line.gain) : "–"), "figure"],
    ],
  });
  const hasFormula = positions.some((line) => CALCULATED.includes(line.branch));
  return [
    card(words.positions, [lines, hasFormula && html`<p class="quiet">${words.formulaKey}</p>`]),
    reliefs.length > 0 && card(words.reliefs, reliefTable(reliefs)),
    holdings.length > 0 && card(words.cover, coverTable(holdings)),
  ];
}

/** @param {Line} line */
function kindOf({ kind, in_delivery }) {
  return in_delivery ? `${words.kinds[kind]} · ${words.inDelivery}` : words.kinds[kind];
}

/** @param {Line} line */
function contracts({ quantity, covered }) {
  const side = quantity < 0 ? words.short : words.long;
  return [
    number(quantity),
    html`<small>${covered ? words.covered(format.number(covered)) : side}</small>`,
  ];
}

/** @param {Line} line */
function working(line) {
  const steps = CALCULATED.includes(line.branch) ? line.formula.split("; ") : [];
  if (line.required_each) steps.push(total(line.charged, line));
  return [html`<small>${words.branches[line.branch]}</small>`, formula(steps)];
}

/**
 * The last step: the brokerage's add-on, if it has one, and the number of contracts.
 * @param {number} count @param {{required_each: number, exchange_required_each: number}} margin
 */
function total(count, { required_each: each, exchange_required_each: exchange }) {
  const latin = (/** @type {number | bigint} */ value) => BigInt(value).toLocaleString("en");
  const addOn = BigInt(each) - BigInt(exchange);
  const one = addOn ? `(${latin(exchange)} + add-on ${latin(addOn)})` : latin(each);
  return `${latin(count)} x ${one} = ${latin(BigInt(count) * BigInt(each))}`;
}

/** @param {string[]} steps */
function formula(steps) {
  return steps.map(
    (step) => html`<code lang="en" dir="ltr">${step.replaceAll(" x ", " × ")}</code>`,
  );
}

/** @param {Relief[]} reliefs */
function reliefTable(reliefs) {
  return table({
    name: words.reliefs,
    rows: reliefs,
    columns: [
      [words.kind, (one) => wordsFor(words.reliefKinds, one.kind) ?? one.kind],
      [words.legs, (one) => one.offset?.legs.map(seriesLink) ?? "–"],
      [words.pairs, (one) => number(one.offset?.pairs), "figure"],
      [
        words.formula,
        ({ offset }) =>
          offset?.required_each ? formula([offset.formula, total(offset.pairs, offset)]) : "–",
        "prose",
      ],
      [words.required, (one) => number(one.required), "figure"],
      [words.minimum, (one) => number(one.minimum), "figure"],
    ],
  });
}

/** @param {Holding[]} holdings */
function coverTable(holdings) {
  return table({
    name: words.cover,
    rows: holdings,
    columns: [
      [words.underlying, (one) => text(one.underlying)],
      [words.pledged, (one) => number(one.quantity), "figure"],
      [words.used, (one) => number(one.used), "figure"],
    ],
  });
}
