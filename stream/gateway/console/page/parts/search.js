// Finds an account by any spelling of its id. The slash key leads here from anywhere.

import { useAnswer } from "../answers.js";
import { html, inputOf, submitted } from "../html.js";
import { words } from "../language.js";
import { linkTo } from "../route.js";
import { useEffect, useLayoutEffect, useRef, useState } from "../vendor/hooks.js";
import { problemNote } from "./notes.js";
import { statusBadge, text } from "./values.js";

const TYPING_MS = 150;

/** The text once the typing has paused, since a search reads the whole book.
 * @param {string} typing
 */
export function useTyped(typing) {
  const [paused, setPaused] = useState(typing);
  useEffect(() => {
    const timer = setTimeout(() => setPaused(typing), TYPING_MS);
    return () => clearTimeout(timer);
  }, [typing]);
  return paused.trim();
}

export function AccountSearch() {
  const input = useRef(/** @type {HTMLInputElement | null} */ (null));
  const [typing, setTyping] = useState("");
  const [chosen, choose] = useState(-1);
  const [isEntered, setIsEntered] = useState(false);
  const account = useTyped(typing);
  const isAsked = account && account === typing.trim();
  const { answer, problem } = useAnswer("search", isAsked ? { account } : null);
  const found = answer?.accounts ?? [];

  /** @param {string} value */
  function type(value) {
    setTyping(value);
    choose(-1);
    setIsEntered(false);
  }

  /** @param {string} id */
  function open(id) {
    type("");
    location.hash = linkTo("account", { id });
  }

  // Enter may come before the answer. It opens an account only if just one can be meant.
  useEffect(() => {
    const meant = [
      found.filter((_, place) => place === chosen),
      found.filter((one) => one.account === account),
      found.filter((one) => one.exact),
      found,
    ].find((matches) => matches.length);
    if (isEntered && meant?.length === 1) open(meant[0].account);
    else if (answer) setIsEntered(false);
  }, [isEntered, answer]);

  // Not `useEffect`, which waits for a paint and would miss a key that is pressed at once.
  useLayoutEffect(() => {
    const jump = (/** @type {KeyboardEvent} */ event) => {
      const isTyping =
        event.target instanceof Element && event.target.closest("input, select, dialog");
      if (event.key !== "/" || isTyping) return;
      event.preventDefault();
      input.current?.focus();
    };
    addEventListener("keydown", jump);
    return () => removeEventListener("keydown", jump);
  }, []);

  /** @param {KeyboardEvent} event */
  function onKeyDown(event) {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (event.key === "Escape") type("");
    if (!step || !found.length) return;
    event.preventDefault();
    choose(Math.min(Math.max(chosen + step, 0), found.length - 1));
  }

  return html`
    <form role="search" class="search" onSubmit=${submitted(() => setIsEntered(true))}>
      <input
        ref=${input}
        role="combobox"
        aria-label=${words.findAccount}
        aria-controls="found"
        aria-expanded=${String(found.length > 0)}
        aria-activedescendant=${found[chosen] ? `found-${chosen}` : null}
        aria-keyshortcuts="/"
        placeholder=${`${words.findAccount} ( / )`}
        autocomplete="off"
        value=${typing}
        onInput=${(/** @type {Event} */ event) => type(inputOf(event).value)}
        onKeyDown=${onKeyDown}
      />
      <div class="found" hidden=${!answer && !problem}>
        <ul id="found" role="listbox" aria-label=${words.accounts} hidden=${!found.length}>
          ${found.map(
            (one, place) => html`
              <li
                id=${`found-${place}`}
                role="option"
                aria-selected=${String(place === chosen)}
                onMouseDown=${() => open(one.account)}
              >
                ${text(one.account)}${statusBadge(one.status)}
              </li>
            `,
          )}
        </ul>
        ${answer && !found.length && html`<p role="status">${words.problems.unknown_account}</p>`}
        ${problemNote(problem)}
      </div>
    </form>
  `;
}
