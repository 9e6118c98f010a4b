// Figures as notation.py writes them, and the only ways that text reaches the page.

function numbers(options) {
  const format = new Intl.NumberFormat("en-US", { roundingMode: "halfEven", signDisplay: "negative", ...options });
  return (value) => (value == null ? "" : format.format(value).replace("-", "−").replace("K", "k"));
}

const fixed = (digits, options) => numbers({ minimumFractionDigits: digits, maximumFractionDigits: digits, ...options });
const money = fixed(DATA.decimals);
const count = fixed(0);
const share = fixed(1, { style: "percent" });
const factor = fixed(3);

function compact(digits, options) {
  const large = numbers({ notation: "compact", minimumSignificantDigits: digits, maximumSignificantDigits: digits, ...options });
  const small = fixed(DATA.decimals, options);
  return (value) => (Math.abs(value) < 1000 ? small : large)(value);
}

const brief = compact(4);
const briefChange = compact(3, { signDisplay: "exceptZero" });

const spoken = (name) => name[0].toUpperCase() + name.slice(1).replaceAll("_", " ");
const originLabel = (origin) => DATA.originLabels[origin] ?? origin;
const isCount = (measure) => measure?.endsWith("_count") ?? false;

/** Plotly reads tags in its labels, so users' text goes through this. */
const literal = (text) => String(text).replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

/** Children that are strings become text nodes, never markup. */
function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

/** Each column is a heading, a kind for the stylesheet, and what a row shows in it. */
function table(columns, rows, { footer, rowClass = () => "" } = {}) {
  const line = (row) => element("tr", rowClass(row), ...columns.map(([, kind, show]) => element("td", kind, show(row) ?? "")));
  const made = element(
    "table", "",
    element("thead", "", element("tr", "", ...columns.map(([heading, kind]) => element("th", kind, heading)))),
    element("tbody", "", ...rows.map(line)),
  );
  if (footer) made.append(element("tfoot", "", line(footer)));
  return element("div", rows.length > 20 ? "scroll long" : "scroll", made);
}

const moneyColumn = (name, heading = spoken(name)) => [heading, "money", (row) => money(row[name])];
const textColumn = (name, heading = spoken(name)) => [heading, "text", (row) => row[name]];
const ORIGIN_COLUMN = ["Origin", "origin", (row) => originLabel(row.origin)];
