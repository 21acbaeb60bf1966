// A series' running settlement price over its trades, with the window that sets it shaded.

import { useAnswer } from "../answers.js";
import { html } from "../html.js";
import { format, words } from "../language.js";
import { Chart } from "../parts/chart.js";
import { problemNote, waiting } from "../parts/notes.js";
import { card } from "../parts/table.js";
import { number, tiles, time } from "../parts/values.js";
import { useEffect } from "../vendor/hooks.js";

/** @param {{symbol: string}} props */
export function Tape({ symbol }) {
  const { answer, problem } = useAnswer("tape", { symbol });
  useEffect(() => scrollTo(0, 0), []); // it was chosen in the list below
  const title = words.tapeOf(`\u2068${symbol}\u2069`);
  return card(title, [problemNote(problem), answer ? drawn(answer, title) : !problem && waiting()]);
}

/** @param {import("tazmin-api").TapeView} tape @param {string} name */
function drawn({ points, live_price, trades, volume, window_share, window_from }, name) {
  if (!points.length || !window_from) return html`<p class="quiet">${words.noTrades}</p>`;
  const times = points.map((point) => Date.parse(point.time));
  const of = (/** @type {"price" | "live_price"} */ figure) => points.map((point) => point[figure]);
  /** @type {import("../parts/chart.js").Plot} */
  const plot = {
    name,
    x: { label: words.time, values: times, isTime: true },
    lines: [
      { label: words.tradePrice, values: of("price"), colour: "quiet", dash: "dotted" },
      { label: words.settlement, values: of("live_price"), colour: "accent", dash: "solid" },
    ],
    band: {
      label: words.window(format.share(window_share)),
      from: Date.parse(window_from),
      to: times[times.length - 1],
    },
  };
  return html`
    ${tiles([
      [words.settlement, number(live_price)],
      [words.trades, number(trades)],
      [words.volume, number(volume)],
      [words.windowFrom, time(window_from, window_from)],
    ])}
    <${Chart} ...${plot} />
  `;
}
