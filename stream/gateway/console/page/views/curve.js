// An account's equity and margin against the price of one of its underlyings.

import { useAnswer } from "../answers.js";
import { html, inputOf } from "../html.js";
import { format, words } from "../language.js";
import { Chart } from "../parts/chart.js";
import { assumptionList, problemNote, waiting } from "../parts/notes.js";
import { card, table } from "../parts/table.js";
import { number } from "../parts/values.js";
import { useState } from "../vendor/hooks.js";

/** @param {{account: string, underlyings: string[]}} props */
export function Curve({ account, underlyings }) {
  const [chosen, choose] = useState("");
  const [reprice, setReprice] = useState(true);
  const underlying = underlyings.includes(chosen) ? chosen : underlyings[0];
  const { answer, problem } = useAnswer("curve", { account, underlying, reprice });
  const tools = html`
    <div class="row">
      <label class="beside">
        <input
          type="checkbox"
          checked=${reprice}
          onChange=${() => setReprice(!reprice)}
        />${words.reprice}
      </label>
      <select
        aria-label=${words.underlying}
        value=${underlying}
        onChange=${(/** @type {Event} */ event) => choose(inputOf(event).value)}
      >
        ${underlyings.map((name) => html`<option value=${name}>${name}</option>`)}
      </select>
    </div>
  `;
  return card(
    words.curve,
    [problemNote(problem), answer ? plotted(answer) : !problem && waiting()],
    tools,
  );
}

/** @param {import("tazmin-api").Curve} curve */
function plotted({ points, price_of, assumptions }) {
  const of = (/** @type {"price" | "equity" | "required" | "minimum"} */ figure) =>
    points.map((point) => point[figure]);
  const now = Number(points.find((point) => !point.percent)?.price);
  /** @type {import("../parts/chart.js").Plot} */
  const plot = {
    name: words.curve,
    x: { label: price_of, values: of("price") },
    lines: [
      { label: words.equity, values: of("equity"), colour: "accent", dash: "solid" },
      { label: words.required, values: of("required"), colour: "warning", dash: "dashed" },
      { label: words.minimum, values: of("minimum"), colour: "call", dash: "dotted" },
    ],
    band: { label: words.now, from: now, to: now },
  };
  return html`
    <${Chart} ...${plot} />
    <details>
      <summary>${words.asTable}</summary>
      ${table({
        name: words.curve,
        rows: points,
        columns: [
          [words.move, (point) => html`<bdi dir="ltr">${format.move(point.percent)}</bdi>`],
          [words.price, (point) => number(point.price), "figure"],
          [words.equity, (point) => number(point.equity), "figure"],
          [words.required, (point) => number(point.required), "figure"],
          [words.minimum, (point) => number(point.minimum), "figure"],
        ],
      })}
    </details>
    ${assumptionList(assumptions)}
  `;
}
