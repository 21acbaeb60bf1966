// Moves underlyings for the whole book, and shows who would be called and for how much.

import { useAnswer, useWork } from "../answers.js";
import { whatIf } from "../api.js";
import { html, submitted, typed } from "../html.js";
import { format, words } from "../language.js";
import { assumptionList, problemNote, staleNote, waiting } from "../parts/notes.js";
import { card, table } from "../parts/table.js";
import { accountLink, estimated, number, text, time } from "../parts/values.js";
import { useRef, useState } from "../vendor/hooks.js";

/** @import { BookOutcome, PricedUnderlying, Shock } from "tazmin-api" */
/** @typedef {{label: string, shocks: Shock[], outcome?: BookOutcome}} Rung */

const LADDER = [-20, -15, -10, -5, 5, 10, 15, 20];

export function StressView() {
  const market = useAnswer("market", { limit: 0 });
  const [rungs, setRungs] = useState(/** @type {Rung[]} */ ([]));
  const [chosen, choose] = useState("");
  const { run, isBusy, problem } = useWork();
  const form = useRef(/** @type {HTMLFormElement | null} */ (null));

  // One at a time, since each reads the whole book and the server answers two at once.
  const submit = submitted((fields) =>
    run(async (leaving) => {
      const asked = rungsOf(fields);
      const terms = fields.has("reprice")
        ? { reprice: true, interest_rate: typed(fields, "rate") }
        : {};
      setRungs(asked);
      choose("");
      for (const rung of asked) {
        rung.outcome = await whatIf({ shocks: rung.shocks, ...terms }, leaving);
        setRungs([...asked]);
      }
    }),
  );

  /** @param {boolean} checked */
  function tickAll(checked) {
    form.current
      ?.querySelectorAll("[name=ladder]")
      .forEach((box) => Object.assign(box, { checked }));
  }

  const answered = rungs.filter((rung) => rung.outcome);
  const [worst] = answered.toSorted(
    (a, b) => Number(b.outcome?.amount) - Number(a.outcome?.amount),
  );
  const shown = answered.find((rung) => rung.label === chosen) ?? worst;
  const movable = market.answer?.underlyings.filter((one) => one.can_move);
  const scenario = html`
    <form ref=${form} class="stack" onSubmit=${submit}>
      <p class="quiet">${words.stressHelp}</p>
      ${problemNote(market.problem)}${movable ? underlyings(movable) : waiting()}
      <div class="row">
        <label class="beside"
          ><input type="checkbox" name="reprice" defaultChecked />${words.reprice}</label
        >
        <label class="beside"
          >${words.interestRate}<input
            name="rate"
            dir="ltr"
            size="4"
            defaultValue=${format.number(30)}
        /></label>
      </div>
      <p class="quiet">${words.repriceHelp}</p>
      <button class="primary" aria-disabled=${isBusy}>${words.runStress}</button>
    </form>
  `;
  const tools = html`
    <div class="row">
      <button onClick=${() => tickAll(true)}>${words.all}</button>
      <button onClick=${() => tickAll(false)}>${words.none}</button>
    </div>
  `;
  return html`
    <h1 class="unseen">${words.views.stress}</h1>
    <div class="columns reversed">
      ${card(words.scenario, scenario, tools)}
      <div class="stack" aria-busy=${isBusy}>
        ${card(words.ladder, [problemNote(problem), ladder(rungs, shown, Number(worst?.outcome?.amount), choose)])}
        ${shown?.outcome && card(words.calledAt(`\u2068${shown.label}\u2069`), called(shown.outcome))}
      </div>
    </div>
  `;
}

/** @param {FormData} fields @returns {Rung[]} */
function rungsOf(fields) {
  const moves = fields.getAll("move").map((move) => String(move).trim().replace(/[%٪]$/, ""));
  const own = fields
    .getAll("name")
    .map((name, place) => ({ name: String(name), percent: moves[place] }))
    .filter((shock) => shock.percent);
  const ticked = fields.getAll("ladder").map(String);
  return [
    ...(own.length ? [{ label: words.ownMoves, shocks: own }] : []),
    ...(ticked.length ? LADDER : []).map((percent) => ({
      label: format.move(percent),
      shocks: ticked.map((name) => ({ name, percent })),
    })),
  ];
}

/** @param {PricedUnderlying[]} all */
function underlyings(all) {
  return table({
    name: words.underlyings,
    rows: all,
    key: (one) => one.name,
    empty: words.noUnderlyings,
    columns: [
      [
        words.inLadder,
        ({ name }) =>
          html`<label class="beside"
            ><input
              type="checkbox"
              name="ladder"
              value=${name}
              defaultChecked
            />${text(name)}</label
          >`,
      ],
      [words.price, (one) => number(one.price), "figure"],
      [
        words.ownMove,
        ({ name }) => html`
          <input type="hidden" name="name" value=${name} />
          <input
            name="move"
            dir="ltr"
            size="5"
            autocomplete="off"
            aria-label=${`${words.ownMove} ${name}`}
          />
        `,
        "figure",
      ],
    ],
  });
}

/**
 * @param {Rung[]} rungs @param {Rung | undefined} shown @param {number} most
 * @param {(label: string) => void} choose
 */
function ladder(rungs, shown, most, choose) {
  return table({
    name: words.ladder,
    rows: rungs,
    key: (rung) => rung.label,
    style: (rung) => (rung === shown ? "chosen" : ""),
    empty: words.noLadder,
    columns: [
      [
        words.move,
        (rung) => html`
          <button
            class="rung"
            disabled=${!rung.outcome}
            aria-pressed=${String(rung === shown)}
            onClick=${() => choose(rung.label)}
          >
            ${text(rung.label)}
          </button>
        `,
      ],
      [words.newCalls, ({ outcome }) => number(outcome?.called), "figure"],
      [words.totalAmount, ({ outcome }) => number(outcome?.amount), "figure"],
      [
        words.ofWorst,
        ({ label, outcome }) =>
          outcome && html`<meter max=${most || 1} value=${outcome.amount} aria-label=${label} />`,
        "prose",
      ],
    ],
  });
}

/** @param {BookOutcome} outcome */
function called(outcome) {
  const { calls, accounts, already_called, assumptions = [] } = outcome;
  const counts = [outcome.called, accounts, already_called].map((count) => format.number(count));
  return html`
    ${staleNote(outcome)}
    <p class="row">
      <span>${words.calledOf(counts[0], counts[1], counts[2])}</span>
      <span class="quiet">${words.asOf}${time(outcome.time)}</span>
    </p>
    ${table({
      name: words.newCalls,
      rows: calls,
      columns: [
        [words.account, (one) => [accountLink(one.account), estimated(one)]],
        [words.amount, (one) => html`<strong>${number(one.amount)}</strong>`, "figure"],
        [words.equity, (one) => number(one.equity), "figure"],
        [words.required, (one) => number(one.required), "figure"],
        [words.minimum, (one) => number(one.minimum), "figure"],
      ],
    })}
    ${calls.length < outcome.called && html`<p class="quiet">${words.largestListed(format.number(calls.length))}</p>`}
    ${assumptionList(assumptions)}
  `;
}
