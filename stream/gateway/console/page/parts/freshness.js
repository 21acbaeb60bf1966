// Whether the figures can be trusted: the engine, its input, each feed and this page's own stream.

import { html } from "../html.js";
import { format, words } from "../language.js";
import { badge, time } from "./values.js";

/** @import { Overview } from "tazmin-api" */

/** @param {Overview} overview @param {unknown} problem The stream's. */
export function staleReasons({ freshness: { engine, input, feeds } }, problem) {
  if (problem) return [words.stale.lost];
  return [
    ...(engine === "current" ? [] : [words.stale[engine]]),
    ...(input === "current" || input === "closed" ? [] : [words.stale[input]]),
    ...feeds
      .filter((feed) => feed.state === "late")
      .map((feed) => words.stale.feed(words.exchanges[feed.exchange])),
  ];
}

/** @param {{overview: Overview, isLost: boolean, stale: string[]}} props */
export function Freshness({ overview: { freshness, source }, isLost, stale }) {
  const { now, engine, input, feeds } = freshness;
  const light = (/** @type {string} */ part, /** @type {keyof words["states"]} */ state) => {
    const shown = isLost ? "unknown" : state;
    const isWell = shown === "current" || shown === "closed";
    return badge(isWell ? "ok" : "warning", `${part}: ${words.states[shown]}`);
  };
  return html`
    <section class="freshness" aria-label=${words.freshness}>
      <div class="row">
        ${now && html`<time class="clock" dir="ltr" datetime=${now}>${`${format.date(now)} ${format.clock(now, true)}`}</time>`}
        ${light(words.engine, engine)}${light(words.input, input)}
        ${feeds.map((feed) => light(words.feedOf(words.exchanges[feed.exchange]), feed.state))}
        <span class="quiet">${words.lastEvent}${time(freshness.last_event, now)}</span>
        ${source !== "daemon" && html`<span class="source">${`${words.sources[source]} ${words.inMemory}`}</span>`}
      </div>
      <div role="alert">
        ${stale.length > 0 && html`<p class="banner"><strong>▲ ${words.stale.title}</strong>${stale.join(" ")}</p>`}
      </div>
    </section>
  `;
}
