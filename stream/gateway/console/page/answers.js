// Two ways for a view to ask the server: for as long as it is shown, or when a button is pressed.

import { encoded, get, problemOf } from "./api.js";
import { useDesk } from "./desk.js";
import { useEffect, useRef, useState } from "./vendor/hooks.js";

/** @import { Answers, Problem, Query } from "./api.js" */

const PAUSE_MS = 1_000;
const PAUSE_FACTOR = 10; // times what the last answer took, so that a dear query is asked less

/**
 * Asks again when the book changes. With a `problem`, the answer is the last that came.
 * @template {keyof Answers} Path
 * @param {Path} path @param {Query | null} query Null asks nothing.
 * @returns {{answer?: Answers[Path], problem?: Problem}}
 */
export function useAnswer(path, query) {
  const key = query && encoded(query);
  const version = useRef(0);
  version.current = useDesk().overview.version;
  const [state, setState] = useState(
    /** @type {{key: string | null, answer?: Answers[Path], problem?: Problem}} */ ({ key }),
  );

  useEffect(() => {
    if (!query) return;
    const stop = new AbortController();
    let answered = NaN;
    let timer = 0;
    const ask = async () => {
      const [began, asked] = [performance.now(), version.current];
      try {
        if (asked !== answered) setState({ key, answer: await get(path, query, stop.signal) });
        answered = asked;
      } catch (error) {
        if (stop.signal.aborted) return;
        setState((last) => ({ ...(last.key === key && last), key, problem: problemOf(error) }));
      }
      const pause = Math.min(PAUSE_FACTOR * (performance.now() - began), 10 * PAUSE_MS);
      if (!stop.signal.aborted) timer = setTimeout(ask, Math.max(PAUSE_MS, pause));
    };
    ask();
    return () => {
      stop.abort();
      clearTimeout(timer);
    };
  }, [path, key]);

  return state.key === key ? state : {};
}

/** Work that a button starts. `run` does nothing while earlier work goes on. */
export function useWork() {
  const running = useRef(/** @type {AbortController | null} */ (null));
  const [state, setState] = useState(/** @type {{isBusy?: boolean, problem?: Problem}} */ ({}));
  useEffect(() => () => running.current?.abort(), []);

  /** @param {(leaving: AbortSignal) => Promise<unknown>} work */
  async function run(work) {
    if (running.current) return;
    running.current = new AbortController();
    setState({ isBusy: true });
    try {
      await work(running.current.signal);
      setState({});
    } catch (error) {
      setState({ problem: problemOf(error) });
    }
    running.current = null;
  }

  return { ...state, run };
}
