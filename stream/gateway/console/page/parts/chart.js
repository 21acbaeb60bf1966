// A line chart. Lines differ in their dashes as well as in colour.

import { html } from "../html.js";
import { format } from "../language.js";
import { useEffect, useRef } from "../vendor/hooks.js";
import uPlot from "../vendor/uplot.js";

const DASHES = { solid: [], dashed: [0.6, 0.3], dotted: [0.15, 0.25] }; // in em

/**
 * @typedef {object} Plot
 * @property {string} name What it shows, for those who cannot see it.
 * @property {{label: string, values: number[], isTime?: boolean}} x Times are in milliseconds.
 * @property {{label: string, values: number[], colour: string, dash: keyof DASHES}[]} lines
 * @property {{label: string, from: number, to: number}} [band] Shaded. Of no width, it is a line.
 */

/** @param {Plot} plot */
export function Chart(plot) {
  const box = useRef(/** @type {HTMLDivElement | null} */ (null));
  const chart = useRef(/** @type {uPlot | null} */ (null));
  const latest = useRef(plot);
  latest.current = plot;

  useEffect(() => {
    const element = /** @type {HTMLDivElement} */ (box.current);
    const scheme = matchMedia("(prefers-color-scheme: dark)");
    const build = () => {
      chart.current?.destroy();
      chart.current = new uPlot(optionsOf(latest, element), dataOf(latest.current), element);
    };
    let width = 0;
    const observer = new ResizeObserver(() => {
      if (width !== element.clientWidth) requestAnimationFrame(build);
      width = element.clientWidth;
    });
    observer.observe(element);
    scheme.addEventListener("change", build);
    return () => {
      observer.disconnect();
      scheme.removeEventListener("change", build);
      chart.current?.destroy();
    };
  }, [plot.x.label]);

  useEffect(
    () => chart.current?.setData(dataOf(plot)),
    [JSON.stringify([dataOf(plot), plot.band])],
  );

  return html`<div ref=${box} class="chart" dir="ltr" role="img" aria-label=${plot.name}></div>`;
}

/** @param {Plot} plot @returns {uPlot.AlignedData} */
function dataOf({ x, lines }) {
  return [x.values.map(Number), ...lines.map((line) => line.values.map(Number))];
}

/** @param {{current: Plot}} plot @param {HTMLElement} element @returns {uPlot.Options} */
function optionsOf(plot, element) {
  const { x, lines } = plot.current;
  const style = getComputedStyle(element);
  const colour = (/** @type {string} */ name) => style.getPropertyValue(`--${name}`);
  const em = parseFloat(style.fontSize);
  const rule = { stroke: colour("line"), width: 1 };
  const font = `${0.85 * em}px ${style.fontFamily}`;
  const axis = { stroke: colour("quiet"), font, grid: rule, ticks: rule };
  const shown =
    (/** @type {(value: number) => string} */ write) =>
    (/** @type {uPlot} */ _, /** @type {number | null} */ value) =>
      value == null ? "–" : write(value);

  /** @param {uPlot} chart */
  function shade({ ctx, bbox, valToPos }) {
    const { band } = plot.current;
    if (!band) return;
    const [from, to] = [band.from, band.to].map((value) => valToPos(value, "x", true));
    const gap = 0.4 * em * devicePixelRatio;
    ctx.save();
    ctx.fillStyle = colour("band");
    ctx.fillRect(from, bbox.top, to - from, bbox.height);
    ctx.fillStyle = colour("quiet");
    ctx.fillRect(from, bbox.top, devicePixelRatio, bbox.height);
    ctx.font = `${0.85 * em * devicePixelRatio}px ${style.fontFamily}`;
    ctx.textAlign = from === to ? "center" : "right";
    ctx.textBaseline = "bottom";
    ctx.fillText(band.label, to, bbox.top - gap / 2);
    ctx.restore();
  }

  return {
    width: element.clientWidth,
    height: 19 * em,
    padding: [1.6 * em, 2 * em, 0, 0],
    ms: 1,
    tzDate: (time) => uPlot.tzDate(new Date(time), "Asia/Tehran"),
    scales: { x: { time: Boolean(x.isTime) } },
    cursor: { drag: { x: false }, y: false },
    legend: { markers: { dash: (_, place) => lines[place - 1].dash } },
    axes: [
      {
        ...axis,
        size: 2.4 * em,
        space: 6 * em,
        values: (_, ticks) =>
          ticks.map((tick) =>
            x.isTime ? format.clock(tick, ticks[1] - ticks[0] < 60_000) : format.number(tick),
          ),
      },
      {
        ...axis,
        size: 7.5 * em,
        space: 2.6 * em,
        values: (_, ticks) => ticks.map((tick) => format.number(tick)),
      },
    ],
    series: [
      {
        label: x.label,
        value: shown(x.isTime ? (time) => format.clock(time, true) : format.number),
      },
      ...lines.map((line) => ({
        label: line.label,
        stroke: colour(line.colour),
        width: 0.14 * em,
        dash: DASHES[line.dash].map((length) => length * em * devicePixelRatio),
        points: { show: x.values.length < 3 },
        value: shown(format.number),
      })),
    ],
    hooks: { drawAxes: [shade] },
  };
}
