// What every view shares: the latest overview, and the one dialog in which an operator acts.

import { useContext } from "./vendor/hooks.js";
import { createContext } from "./vendor/preact.js";

/**
 * @typedef {object} Desk
 * @property {import("tazmin-api").Overview} overview
 * @property {(action: import("./parts/action.js").Action) => void} propose Asks to confirm it.
 */

export const DeskContext = createContext(/** @type {Desk | null} */ (null));

export function useDesk() {
  return /** @type {Desk} */ (useContext(DeskContext));
}
