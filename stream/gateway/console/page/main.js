// The frame around every view.

import { keep, kept, problemOf, signOut } from "./api.js";
import { DeskContext } from "./desk.js";
import { html, submitted, typed } from "./html.js";
import { format, language, words, wordsFor } from "./language.js";
import { needsToken, useLive } from "./live.js";
import { ActionDialog } from "./parts/action.js";
import { Freshness, staleReasons } from "./parts/freshness.js";
import { problemNote, waiting } from "./parts/notes.js";
import { AccountSearch } from "./parts/search.js";
import { linkTo, useRoute } from "./route.js";
import { useEffect, useRef, useState } from "./vendor/hooks.js";
import { render } from "./vendor/preact.js";
import { CallsView } from "./views/calls.js";

/** @import { Overview } from "tazmin-api" */
/** @import { Problem } from "./api.js" */
/** @import { Action } from "./parts/action.js" */
/** @import { VIEWS } from "./views/all.js" */
/** @typedef {keyof typeof VIEWS} View */

const TABS = /** @type {const} */ (["calls", "stress", "market", "rejects", "statement"]);
const RECEIPT_MS = 10_000;

function Console() {
  const [token, setToken] = useState(kept("token"));
  const { overview, problem } = useLive(token);
  const [action, propose] = useState(/** @type {Action | null} */ (null));
  const [receipt, setReceipt] = useState("");
  const route = useRoute();
  const view = /** @type {View} */ (wordsFor(words.views, route.view) ? route.view : "calls");
  const { views, failure } = useViews(Boolean(overview));
  const main = useRef(/** @type {HTMLElement | null} */ (null));
  const shown = useRef(view + route.query.id);

  useEffect(() => {
    document.title = `${words.views[view]} · ${words.name}`;
    if (shown.current !== view + route.query.id) {
      main.current?.focus({ preventScroll: true });
      scrollTo(0, 0);
    }
    shown.current = view + route.query.id;
  }, [view, route.query.id]);

  useEffect(() => {
    const timer = setTimeout(() => setReceipt(""), RECEIPT_MS);
    return () => clearTimeout(timer);
  }, [receipt]);

  const other = language === "fa" ? "en" : "fa";
  const isLocked = needsToken(problem);
  const stale = overview && !isLocked ? staleReasons(overview, problem) : [];
  return html`
    <${DeskContext.Provider} value=${{ overview, propose }}>
      <header class="top">
        <button class="skip" onClick=${() => main.current?.focus()}>${words.skip}</button>
        <a class="brand" href=${linkTo("calls")}>
          <img src="static/icon.svg" alt="" />${words.name}
        </a>
        ${overview && !isLocked && html`${tabs(view, overview)}<${AccountSearch} />`}
        <a class="language" href=${`?lang=${other}${route.hash}`} lang=${other}>
          ${{ en: "English", fa: "فارسی" }[other]}
        </a>
        ${(token || kept("secret")) && html`<button onClick=${signOut}>${words.signOut}</button>`}
      </header>
      ${
        overview &&
        !isLocked &&
        html`<${Freshness} overview=${overview} isLost=${Boolean(problem)} stale=${stale} />`
      }
      <main ref=${main} tabindex="-1" class=${stale.length ? "stale" : ""}>
        ${
          isLocked
            ? signIn(problem?.reason === "wrong_token", setToken)
            : overview?.totals && views[view]
              ? html`<${views[view]} ...${route.query} key=${route.query.id} />`
              : problemNote(problem ?? failure) || waiting()
        }
      </main>
      <div role="status" class="receipt">${receipt && html`<p>✓ ${receipt}</p>`}</div>
      ${
        action &&
        html`<${ActionDialog}
          action=${action}
          onDone=${setReceipt}
          onClose=${() => propose(null)}
        />`
      }
    <//>
  `;
}

/**
 * The calls are shown first, and only then are the other views and their charts fetched.
 * @param {boolean} hasCalls
 */
function useViews(hasCalls) {
  const [views, setViews] = useState(/** @type {Partial<typeof VIEWS>} */ ({ calls: CallsView }));
  const [failure, setFailure] = useState(/** @type {Problem | null} */ (null));
  useEffect(() => {
    if (!hasCalls) return;
    import("./views/all.js").then(
      (all) => setViews(all.VIEWS),
      (error) => setFailure(problemOf(error)),
    );
  }, [hasCalls]);
  return { views, failure };
}

/** @param {string} current @param {Overview} overview */
function tabs(current, { totals }) {
  const counts = { calls: totals?.calls, rejects: totals?.rejects };
  return html`
    <nav>
      ${TABS.map((view) => {
        const count = wordsFor(counts, view);
        return html`
          <a href=${linkTo(view)} aria-current=${view === current ? "page" : null}>
            ${words.views[view]}${count ? html`<span class="count">${format.number(count)}</span>` : ""}
          </a>
        `;
      })}
    </nav>
  `;
}

/** @param {boolean} isWrong @param {(token: string) => void} setToken */
function signIn(isWrong, setToken) {
  const submit = submitted((fields) => {
    keep("token", typed(fields, "token"));
    setToken(kept("token"));
  });
  return html`
    <form class="card narrow stack" method="post" onSubmit=${submit}>
      <h1>${words.signIn}</h1>
      <p>${words.tokenHelp}</p>
      <label>${words.token}<input name="token" type="password" required autofocus /></label>
      ${isWrong && html`<p role="alert" class="note bad">${words.problems.wrong_token}</p>`}
      <button class="primary">${words.signIn}</button>
    </form>
  `;
}

render(html`<${Console} />`, document.body);
