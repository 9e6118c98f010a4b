// One segment's detail. Each entry of cardsOf fills the card of its name in segment.html.

const FOREST_ROW = 25;

class Card {
  constructor(frame) {
    this.frame = frame;
    this.content = frame.querySelector(".content");
  }

  add(part) {
    this.content.append(part);
    return part;
  }

  chart() {
    return this.add(element("div", "chart"));
  }

  /** A menu for each list of choices, and a chart that `redraw` draws from what is chosen. */
  choose(lists, redraw) {
    const chart = this.chart();
    const menus = Object.entries(lists).map(([name, choices]) => {
      const menu = element("select", "", ...choices.map((choice) => new Option(choice, choice)));
      menu.ariaLabel = name;
      menu.onchange = () => redraw(chart, ...pluck(menus, "value"));
      return menu;
    });
    this.frame.querySelector(".top").append(...menus);
    return redraw(chart, ...pluck(menus, "value"));
  }
}

/** The fits that have rows, the booked ones first and the rest in the order that they ran. */
function fitsOf(rows, segment) {
  const present = new Set(pluck(rows, "fit"));
  return [...new Set([...pluck(segment.selections, "fit"), ...DATA.fitOrder])].filter((fit) => present.has(fit));
}

const measureOf = (fit, segment) => where(segment.fits, "fit", fit)[0].measure ?? "paid";

function onMeasureOf(chosen, rows, segment) {
  const alike = distinct(rows, "fit").filter((fit) => measureOf(fit, segment) === measureOf(chosen, segment));
  return rows.filter((row) => alike.includes(row.fit));
}

function showReserves(card, { reserves }) {
  const amounts = ["paid", "case", "ibnr", "unpaid", "ultimate"];
  const footer = { origin: "Total", ...Object.fromEntries(amounts.map((name) => [name, sum(reserves, name)])) };
  if (reserves.every((row) => row.premium != null)) footer.premium = sum(reserves, "premium");
  const hasPremium = reserves.some((row) => row.premium != null);
  const columns = [
    ORIGIN_COLUMN,
    hasPremium && moneyColumn("premium"),
    ...amounts.map((name) => moneyColumn(name, name === "ibnr" ? "IBNR" : spoken(name))),
    hasPremium && ["Loss ratio", "share", (row) => (row.premium > 0 ? share(row.ultimate / row.premium) : "")],
    textColumn("fit"),
    reserves.some((row) => row.note) && textColumn("note"),
  ];
  const rows = reserves.length > DATA.mostOriginsInView ? reserves.toReversed() : reserves;
  card.add(table(columns.filter(Boolean), rows, { footer, rowClass: (row) => (row.needs_review ? "flagged" : "") }));
}

function showMethods(card, segment) {
  const hasReserves = segment.reserves.length > 0;
  const paid = sum(segment.reserves, "paid");
  const rows = fitsOf(segment.totals, segment).map((fit) => {
    const [total] = where(segment.totals, "fit", fit);
    const measure = measureOf(fit, segment);
    const compares = !total.origins_missing && (!hasReserves || ["paid", "incurred"].includes(measure));
    const [low, high] = where(segment.quantiles, "fit", fit).map((row) => total.latest + row.reserve - paid);
    const isBooked = segment.selections.some((row) => row.fit === fit);
    return { ...total, measure, isBooked, compares, ...(compares && { point: total.ultimate - paid, low, high }) };
  });
  const place = (row) => (!row.compares ? 3 : row.isBooked ? 0 : row.measure === "paid" ? 1 : 2);
  rows.sort((a, b) => place(a) - place(b));
  const columns = [
    textColumn("fit"),
    ["Ultimate", "money", (row) => (hasReserves && isCount(row.measure) ? `${count(row.ultimate)} claims` : money(row.ultimate))],
    hasReserves && moneyColumn("point", "Unpaid"),
    moneyColumn("std_error", "Std. error"),
    moneyColumn("low", `${LOW * 100}%`),
    moneyColumn("high", `${HIGH * 100}%`),
    rows.some((row) => row.origins_missing) && ["Origins missing", "count", (row) => count(row.origins_missing || null)],
  ];
  card.content.classList.add("forest");
  card.add(table(columns.filter(Boolean), rows, { rowClass: (row) => (row.isBooked ? "booked" : "") }));
  const booked = hasReserves ? sum(segment.reserves, "unpaid") : null;
  const title = hasReserves ? `Unpaid. The dotted line is the booked ${brief(booked)}` : "Ultimate";
  return drawForest(card.chart(), rows, booked, title, FOREST_ROW);
}

function showDistribution(card, { ranges, reserves }) {
  const [low, high] = [LOW, HIGH].map((probability) => money(where(ranges, "probability", probability)[0].unpaid));
  card.frame.querySelector(".note").append(` That is ${low} to ${high}. Spread from: ${ranges[0].fit}.`);
  return drawDistribution(card.chart(), ranges, sum(reserves, "unpaid"));
}

function showWeights(card, segment) {
  // A benchmark's weights are by benchmark, so they cannot share an axis with weights by age.
  const series = (row) => (/^(prior|posterior)_weight$/.test(row.name) ? `${row.fit}: benchmarks` : row.fit);
  const rows = fitsOf(segment.parameters, segment)
    .flatMap((fit) => where(segment.parameters, "fit", fit))
    .map((row) => ({ ...row, series: series(row) }));
  return card.choose({ Fit: distinct(rows, "series") }, (chart, chosen) => drawWeights(chart, where(rows, "series", chosen)));
}

const byMeasure = (rows, draw) => (card) =>
  card.choose({ Measure: distinct(rows, "measure") }, (chart, measure) => draw(chart, where(rows, "measure", measure)));

/** For each card, the rows without which it stays hidden, and how to fill it. */
function cardsOf(segment) {
  const { reserves, movements, emergence, triangles, factors, link_ratios: links, residuals, traces } = segment;
  const unfitted = segment.fits.filter((row) => row.status !== "fitted");
  const remarks = segment.fits.filter((row) => row.status === "fitted" && row.message);
  const claimColumns = [textColumn("claim_id", "Claim"), ORIGIN_COLUMN, ...["paid", "case", "incurred"].map((name) => moneyColumn(name))];
  const byFit = (rows, draw) => (card) => card.choose({ Fit: fitsOf(rows, segment) }, draw);
  return {
    reserves: [reserves, showReserves],
    waterfall: [DATA.isFirstRun ? [] : movements, (card) => drawWaterfall(card.chart(), movements, sum(reserves, "unpaid"), 300)],
    emergence: [emergence, byMeasure(emergence, drawEmergence)],
    claims: [segment.claim_movements, (card) => card.add(table(claimColumns, segment.claim_movements))],
    methods: [segment.totals, showMethods],
    distribution: [segment.ranges, showDistribution],
    weights: [segment.parameters, showWeights],
    triangle: [triangles, (card) => card.choose(
      { Measure: distinct(triangles, "measure"), Amounts: ["cumulative", "incremental"] },
      (chart, measure, amounts) => drawTriangle(chart, where(triangles, "measure", measure), amounts === "incremental"),
    )],
    links: [links, byFit(links, (chart, fit) => drawLinks(chart, where(links, "fit", fit), where(factors, "fit", fit)))],
    development: [triangles, byMeasure(triangles, drawDevelopment)],
    patterns: [factors, byFit(factors, (chart, fit) => drawPatterns(chart, onMeasureOf(fit, factors, segment), fit))],
    residuals: [residuals, byFit(residuals, (chart, fit) => drawResiduals(chart, where(residuals, "fit", fit)))],
    normality: [residuals, byFit(residuals, (chart, fit) => drawNormalPlot(chart, where(residuals, "fit", fit)))],
    traces: [traces, byFit(traces, (chart, fit) => drawTraces(chart, where(traces, "fit", fit), where(segment.diagnostics, "fit", fit)))],
    declined: [unfitted, (card) => card.add(table(["fit", "status", "reason", "message"].map((name) => textColumn(name)), unfitted))],
    remarks: [remarks, (card) => card.add(table([textColumn("fit"), textColumn("message", "Note")], remarks))],
  };
}

async function showSegment(holder, label, segment) {
  const article = document.getElementById("segment").content.firstElementChild.cloneNode(true);
  article.querySelector(".label").textContent = label;
  holder.append(article);
  const filled = Object.entries(cardsOf(segment))
    .filter(([, [rows]]) => rows.length)
    .map(([name, [, fill]]) => [article.querySelector(`[data-card="${name}"]`), fill]);
  // All are revealed before any is drawn, since a card's width depends on its neighbours.
  for (const [frame] of filled) frame.hidden = false;
  await Promise.all(filled.map(([frame, fill]) => fill(new Card(frame), segment)));
}
