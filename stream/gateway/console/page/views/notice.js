// A call as a notice to print. It is in Persian on either page, since the client reads it.
// Every figure is from the call's own message, so the notice says what the client was called on.

import { useAnswer } from "../answers.js";
import { formatsOf } from "../formats.js";
import { html } from "../html.js";
import { words, wordsFor } from "../language.js";
import { problemNote, waiting } from "../parts/notes.js";
import { table } from "../parts/table.js";
import { text, tiles } from "../parts/values.js";
import { linkTo } from "../route.js";
import { fa } from "../words/fa.js";

/** @import { BasisLine, MarginCall } from "tazmin-api" */

const persian = formatsOf("fa");
const number = (/** @type {number | null | undefined} */ value) =>
  value == null ? "–" : html`<bdi dir="ltr">${persian.number(value)}</bdi>`;
const when = (/** @type {string} */ time) => `${persian.date(time)} ساعت ${persian.clock(time)}`;

/** @param {{id?: string}} query */
export function NoticeView({ id = "" }) {
  const { answer, problem } = useAnswer("history", { account: id });
  const call = answer?.calls[0];
  const isOpen = call && call.action !== "cured";
  return html`
    <div class="row unprinted">
      <a href=${linkTo("account", { id })}>${words.backToAccount}</a>
      ${isOpen && html`<button class="primary" onClick=${() => print()}>${words.print}</button>`}
    </div>
    ${problemNote(problem)}
    ${isOpen ? notice(call) : answer ? html`<h1>${words.noNotice}</h1>` : !problem && waiting()}
  `;
}

/** @param {MarginCall} call */
function notice(call) {
  const [amount, due] = [persian.number(call.amount), when(call.due)];
  const demand =
    call.action === "overdue"
      ? `مهلت این اخطاریه در ${due} به پایان رسیده است. خواهشمند است بی‌درنگ`
      : `خواهشمند است تا ${due}`;
  return html`
    <article class="card notice stack" lang="fa" dir="rtl">
      <h1>اخطاریه افزایش وجه تضمین</h1>
      ${tiles([
        ["شماره اخطاریه", text(call.id)],
        [fa.account, text(call.account)],
        ["زمان محاسبه", when(call.time)],
      ])}
      <p>مشتری گرامی،</p>
      <p>
        ${"موجودی حساب شما از حداقل وجه تضمین کمتر شده و هنوز به وجه تضمین لازم نرسیده است. "}
        ${`${demand} مبلغ `}<strong>${`${amount} ریال`}</strong>
        ${" را واریز کنید، یا موقعیت‌های باز خود را تا رفع کسری ببندید. "}
        ${"اگر کسری در مهلت رفع نشود، کارگزار می‌تواند موقعیت‌های باز شما را ببندد."}
      </p>
      ${tiles([
        [fa.equity, number(call.equity)],
        [fa.required, number(call.required)],
        [fa.minimum, number(call.minimum)],
        [fa.amount, number(call.amount)],
      ])}
      ${
        call.basis &&
        call.basis.length > 0 &&
        html`<h2>مبنای محاسبه</h2>
          ${basis(call.basis)}`
      }
      ${call.estimated && html`<p>${fa.estimatedHelp}</p>`}
      <p class="quiet">همه مبالغ به ریال است و با تغییر قیمت‌ها تغییر می‌کند.</p>
      <p class="signature">مهر و امضای کارگزار</p>
    </article>
  `;
}

/** @param {BasisLine[]} lines */
function basis(lines) {
  return table({
    name: "مبنای محاسبه",
    rows: lines,
    columns: [
      ["شرح", subjectOf, "prose"],
      [fa.contracts, (line) => number(line.quantity ?? line.pairs), "figure"],
      ["دارای پوشش", (line) => number(line.covered), "figure"],
      [fa.mark, (line) => number(line.mark), "figure"],
      ["قیمت دارایی پایه", (line) => number(line.underlying_price), "figure"],
      [fa.required, (line) => number(line.required), "figure"],
    ],
  });
}

/** @param {BasisLine} line */
function subjectOf({ symbol, in_delivery, relief, legs, positions_omitted }) {
  if (symbol) return [text(symbol), in_delivery && html`<small>${fa.inDelivery}</small>`];
  if (!relief) return `${persian.number(positions_omitted ?? 0)} موقعیت دیگر`;
  return [wordsFor(fa.reliefKinds, relief) ?? relief, html`<small>${legs?.map(text)}</small>`];
}
