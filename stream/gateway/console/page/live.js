// Follows the server's stream of overviews. `EventSource` cannot send a token, so this uses fetch.

import { parse, problemOf, request } from "./api.js";
import { useEffect, useLayoutEffect, useState } from "./vendor/hooks.js";

/** @import { Overview } from "tazmin-api" */
/** @import { Problem } from "./api.js" */

const SILENCE_MS = 5_000; // the server sends one each second
const RETRY_MS = 1_000;

/**
 * With a `problem`, the overview is the last that came.
 * @param {string} token The stream starts again when it changes.
 */
export function useLive(token) {
  const [overview, setOverview] = useState(/** @type {Overview | null} */ (null));
  const [problem, setProblem] = useState(/** @type {Problem | null} */ (null));
  const isVisible = useIsVisible();

  useEffect(() => {
    // A browser has six connections to a host, so a hidden tab gives its own back.
    if (!isVisible) return;
    const stop = new AbortController();
    (async () => {
      while (!stop.signal.aborted) {
        const failure = await follow(stop.signal, (latest) => {
          setOverview(latest);
          setProblem(null);
        }).catch(problemOf);
        if (stop.signal.aborted) return;
        setProblem(failure);
        if (needsToken(failure)) return;
        await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
      }
    })();
    return () => {
      stop.abort();
      setProblem((known) => known ?? problemOf("the stream is starting again"));
    };
  }, [token, isVisible]);

  return { overview, problem };
}

/** @param {Problem | null} problem */
export function needsToken(problem) {
  return problem?.reason === "missing_token" || problem?.reason === "wrong_token";
}

/**
 * @param {AbortSignal} stop @param {(overview: Overview) => void} take
 * @returns {Promise<never>}
 */
async function follow(stop, take) {
  const connection = new AbortController();
  const end = () => connection.abort(new Error("the server has gone silent"));
  let watchdog = setTimeout(end, SILENCE_MS);
  stop.addEventListener("abort", end);
  try {
    const { body } = await request("live", { signal: connection.signal });
    const reader = body?.pipeThrough(new TextDecoderStream()).getReader();
    for (let unread = "", chunk; (chunk = (await reader?.read())?.value);) {
      const events = (unread + chunk).split("\n\n");
      unread = events.pop() ?? "";
      const latest = events.pop();
      if (latest) {
        clearTimeout(watchdog);
        watchdog = setTimeout(end, SILENCE_MS);
        take(parse(latest.slice("data:".length)));
      }
    }
    throw new Error("the server ended the stream");
  } finally {
    clearTimeout(watchdog);
    stop.removeEventListener("abort", end);
    connection.abort();
  }
}

function useIsVisible() {
  const [isVisible, setIsVisible] = useState(!document.hidden);
  useLayoutEffect(() => {
    const update = () => setIsVisible(!document.hidden);
    document.addEventListener("visibilitychange", update);
    return () => document.removeEventListener("visibilitychange", update);
  }, []);
  return isVisible;
}
