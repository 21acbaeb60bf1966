// The view is named after the `#`, as in `#/account?id=A-101`, which no server ever sees.

import { encoded } from "./api.js";
import { useLayoutEffect, useState } from "./vendor/hooks.js";

/** @param {string} view @param {import("./api.js").Query} [query] */
export function linkTo(view, query) {
  return query ? `#/${view}?${encoded(query)}` : `#/${view}`;
}

export function useRoute() {
  const [hash, setHash] = useState(location.hash);
  useLayoutEffect(() => {
    const update = () => setHash(location.hash);
    addEventListener("hashchange", update);
    return () => removeEventListener("hashchange", update);
  }, []);
  const [view, ...query] = hash.slice("#/".length).split("?");
  return { hash, view, query: Object.fromEntries(new URLSearchParams(query.join("?"))) };
}
