import { html } from "../html.js";

/** @import { Content } from "../html.js" */

/**
 * @template Row
 * @typedef {[head: string, cell: (row: Row) => Content, style?: "figure" | "prose"]} Column
 */

/**
 * The first column names the row. With a `key`, focus stays in a row while rows move.
 * @template Row
 * @param {object} table
 * @param {string} table.name
 * @param {Row[]} table.rows
 * @param {Column<Row>[]} table.columns
 * @param {(row: Row) => string} [table.key]
 * @param {(row: Row) => string} [table.style]
 * @param {string} [table.empty] What stands in for a table with no rows.
 */
export function table({ name, rows, columns, key, style, empty }) {
  if (!rows.length) return empty && html`<p class="quiet">${empty}</p>`;
  const cells = (/** @type {Row} */ row) =>
    columns.map(([, cell, kind], place) =>
      place
        ? html`<td class=${kind}>${cell(row)}</td>`
        : html`<th scope="row" class=${kind}>${cell(row)}</th>`,
    );
  return html`
    <div class="scroll" tabindex="0" role="group" aria-label=${name}>
      <table aria-label=${name}>
        <thead>
          <tr>
            ${columns.map(([head, , kind]) => html`<th scope="col" class=${kind}>${head}</th>`)}
          </tr>
        </thead>
        <tbody>
          ${rows.map(
            (row) =>
              html`<tr key=${key?.(row)} class=${style?.(row)}>
                ${cells(row)}
              </tr>`,
          )}
        </tbody>
      </table>
    </div>
  `;
}

/** @param {string} title @param {Content} content @param {Content} [tools] */
export function card(title, content, tools) {
  return html`
    <section class="card" aria-label=${title}>
      <header>
        <h2>${title}</h2>
        ${tools}
      </header>
      ${content}
    </section>
  `;
}
