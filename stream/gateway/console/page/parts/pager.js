import { html } from "../html.js";
import { format, words } from "../language.js";

export const PAGE = 50; // rows, as the server sends them

/**
 * @param {{page: number, total: number, hasNext: boolean, turn: (by: number) => void}} list
 * Its `page` counts from 0.
 */
export function pager({ page, total, hasNext, turn }) {
  if (!page && !hasNext) return null;
  const pages = Math.max(Math.ceil(total / PAGE), page + 1);
  return html`
    <div class="row pager">
      <button disabled=${!page} onClick=${() => turn(-1)}>${words.previous}</button>
      <span>${words.pageOf(format.number(page + 1), format.number(pages))}</span>
      <button disabled=${!hasNext} onClick=${() => turn(1)}>${words.next}</button>
    </div>
  `;
}
