// Numbers and times as each language writes them. Times are Tehran's, wherever the browser is.

const LOCALES = { fa: "fa-IR-u-ca-persian", en: "en-GB" };

/** @param {"fa" | "en"} language */
export function formatsOf(language) {
  const locale = LOCALES[language];
  const numbers = (/** @type {Intl.NumberFormatOptions} */ options) =>
    new Intl.NumberFormat(locale, options).format;
  const calendar = new Intl.DateTimeFormat(locale, {
    timeZone: "Asia/Tehran",
    hourCycle: "h23",
    year: "numeric",
    month: "2-digit",
    day: "2-digit",
    hour: "2-digit",
    minute: "2-digit",
    second: "2-digit",
  });
  const partsOf = (/** @type {string | number} */ time) =>
    Object.fromEntries(calendar.formatToParts(new Date(time)).map((one) => [one.type, one.value]));

  /** @param {string | number} time */
  function date(time) {
    const { year, month, day } = partsOf(time);
    return [year, month, day].join(language === "fa" ? "/" : "-");
  }

  /** @param {string | number} time */
  function clock(time, hasSeconds = false) {
    const { hour, minute, second } = partsOf(time);
    return (hasSeconds ? [hour, minute, second] : [hour, minute]).join(":");
  }

  const share = numbers({ style: "percent", maximumFractionDigits: 1 });
  const move = numbers({ style: "percent", maximumFractionDigits: 6, signDisplay: "exceptZero" });
  return {
    number: numbers({}),
    share,
    move: (/** @type {number} */ percent) => move(percent / 100),
    date,
    clock,
    time: (/** @type {string | number} */ time) => `${date(time)} ${clock(time)}`,
  };
}

/** Milliseconds from one time to another. @param {string} from @param {string} to */
export function between(from, to) {
  return Date.parse(to) - Date.parse(from);
}
