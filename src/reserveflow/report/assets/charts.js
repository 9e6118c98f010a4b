// Each function draws one kind of chart in `target`.

const STYLE = getComputedStyle(document.body);
const [INK, MUTED, LINE, BLUE, PALE, RISE, FALL] = ["ink", "muted", "line", "blue", "pale", "rise", "fall"].map(
  (name) => STYLE.getPropertyValue(`--${name}`).trim(),
);
const [LOW, HIGH] = DATA.range;
const ORIGIN_AXIS = { type: "category", nticks: 14 };

const titled = (text) => ({ title: { text, font: { size: 12 }, standoff: 8 } });

function ageAxis(rows) {
  const oldest = rows.reduce((age, row) => Math.max(age, row.age), 0);
  return { ...titled("Age in months"), rangemode: "tozero", dtick: oldest <= 36 ? 3 : 12 * Math.ceil(oldest / 150) };
}

function draw(target, traces, { xaxis, yaxis, ...layout }) {
  const axis = { automargin: true, fixedrange: true, gridcolor: LINE, zerolinecolor: "#aab5c1", exponentformat: "B" };
  return Plotly.newPlot(
    target,
    traces,
    {
      height: 300,
      margin: { t: 22, r: 8, b: 8, l: 8 },
      font: { family: STYLE.fontFamily, size: 12, color: MUTED },
      colorway: [INK, BLUE, PALE, "#8a3d1f", RISE, "#edbba3", FALL, "#9bd0c7"],
      hovermode: "closest",
      hoverlabel: { namelength: -1 },
      showlegend: false,
      legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
      xaxis: { ...axis, showgrid: false, ticklabelstandoff: 4, ...xaxis },
      yaxis: { ...axis, ticklabelstandoff: 6, ...yaxis },
      ...layout,
    },
    { displayModeBar: false },
  );
}

function bars(name, x, y, color, show = money) {
  return { type: "bar", name, x, y, marker: { color }, hovertext: y.map(show), hoverinfo: "x+text+name" };
}

const upright = (x, color, dash) => ({ type: "line", x0: x, x1: x, yref: "paper", y0: 0, y1: 1, line: { color, dash, width: 1.5 } });

function drawWaterfall(target, movements, closing, height) {
  const [opening, ...all] = distinct(movements, "step").map((step) => [step, sum(where(movements, "step", step), "amount")]);
  const steps = all.filter(([, amount]) => money(amount) !== money(0));
  const levels = steps.reduce((before, [, amount]) => [...before, before.at(-1) + amount], [opening[1]]);
  const [lowest, highest] = [Math.min(...levels), Math.max(...levels)];
  // A month's steps are small beside the reserve, and could not be seen on an axis from zero.
  const floor = lowest - 0.8 * (highest - lowest);
  const isCut = floor > 0 && highest > lowest;
  const shown = [opening, ...steps, ["closing", closing]];
  const isEnd = (place) => place === 0 || place === shown.length - 1;
  const trace = {
    type: "waterfall",
    x: shown.map(([step]) => spoken(step)),
    y: shown.map(([, amount]) => amount),
    measure: shown.map((_, place) => (isEnd(place) ? "absolute" : "relative")),
    text: shown.map(([, amount], place) => (isEnd(place) ? brief : briefChange)(amount)),
    hovertext: shown.map(([, amount]) => money(amount)),
    hoverinfo: "x+text",
    textposition: "outside",
    textfont: { color: INK, size: 13 },
    cliponaxis: false,
    increasing: { marker: { color: RISE } },
    decreasing: { marker: { color: FALL } },
    totals: { marker: { color: INK } },
    connector: { line: { color: "#aab5c1", width: 1 } },
  };
  const cut = { range: [floor, highest + 0.15 * (highest - lowest)], ...titled("Axis does not start at zero") };
  return draw(target, [trace], { height, waterfallgap: 0.35, yaxis: isCut ? cut : {} });
}

function drawByOrigin(target, rows, height) {
  const x = pluck(rows, "origin").map(originLabel);
  const traces = [bars("Case", x, pluck(rows, "case"), INK), bars("IBNR", x, pluck(rows, "ibnr"), PALE)];
  return draw(target, traces, { height, barmode: "relative", showlegend: true, xaxis: ORIGIN_AXIS });
}

function drawPayments(target, rows) {
  const trace = bars("", pluck(rows, "year"), pluck(rows, "payment"), BLUE);
  return draw(target, [trace], { xaxis: { ...titled("Year after the valuation"), type: "category", nticks: 14 } });
}

function drawEmergence(target, rows) {
  const x = pluck(rows, "origin").map(originLabel);
  const traces = [bars("Expected", x, pluck(rows, "expected"), PALE), bars("Actual", x, pluck(rows, "actual"), INK)];
  return draw(target, traces, { showlegend: true, xaxis: ORIGIN_AXIS });
}

/** A histogram of the published quantiles, with the chance between two of them spread evenly. */
function drawDistribution(target, quantiles, booked) {
  const at = (probability) => quantiles.find((row) => row.probability === probability).unpaid;
  const [first, last, bins] = [at(0.005), at(0.995), 32];
  if (money(first) === money(last)) {
    return target.replaceChildren(element("p", "empty", `It has no spread: all but 1% of outcomes are ${money(first)}.`));
  }
  const chanceBelow = (amount) => {
    const next = quantiles.findIndex((row) => row.unpaid >= amount);
    if (next <= 0) return quantiles.at(next).probability;
    const [below, above] = [quantiles[next - 1], quantiles[next]];
    return below.probability + ((above.probability - below.probability) * (amount - below.unpaid)) / (above.unpaid - below.unpaid);
  };
  const width = (last - first) / bins;
  const edges = Array.from({ length: bins + 1 }, (_, bin) => first + bin * width);
  const x = edges.slice(1).map((edge) => edge - width / 2);
  const y = x.map((_, bin) => chanceBelow(edges[bin + 1]) - chanceBelow(edges[bin]));
  const colours = x.map((middle) => (middle >= at(LOW) && middle <= at(HIGH) ? BLUE : PALE));
  const label = { x: booked, y: 1, yref: "paper", yanchor: "bottom", showarrow: false, font: { color: RISE } };
  return draw(target, [bars("", x, y, colours, share)], {
    height: 270,
    bargap: 0.08,
    shapes: [upright(booked, RISE)],
    annotations: [{ ...label, text: `<b>Booked ${brief(booked)}</b>` }],
    xaxis: { zeroline: false },
    yaxis: { tickformat: ".0%", ...titled("Chance") },
  });
}

/** One line for each row of the table beside it. */
function drawForest(target, rows, booked, title, rowHeight) {
  const places = rows.map((_, place) => place);
  const ranges = {
    mode: "lines",
    x: rows.flatMap((row) => [row.low, row.high, null]),
    y: places.flatMap((place) => [place, place, null]),
    line: { color: PALE, width: 5 },
    hoverinfo: "skip",
  };
  const points = {
    mode: "markers",
    x: pluck(rows, "point"),
    y: places,
    marker: { size: 9, color: rows.map((row) => (row.isBooked ? RISE : INK)) },
    hovertext: rows.map((row) => `${literal(row.fit)}: ${money(row.point)}`),
    hoverinfo: "text",
  };
  const below = 44;
  return draw(target, [ranges, points], {
    height: rowHeight * (rows.length + 1) + below,
    margin: { t: rowHeight, r: 16, b: below, l: 16 },
    shapes: booked == null ? [] : [upright(booked, RISE, "dot")],
    xaxis: { showgrid: true, automargin: false, nticks: 7, tickangle: 0, ...titled(title) },
    yaxis: { visible: false, range: [rows.length - 0.5, -0.5] },
  });
}

function drawWeights(target, rows) {
  const names = distinct(rows, "name");
  const isBlend = names[0].startsWith("weight_");
  const traces = names.map((name) => {
    const own = where(rows, "name", name);
    const x = own.map((row) => literal(originLabel(row.index ?? "All")));
    return bars(literal(name.replace(/^weight_/, "")), x, pluck(own, "value"), undefined, share);
  });
  return draw(target, traces, {
    height: 270, barmode: isBlend ? "stack" : "group", showlegend: true, xaxis: ORIGIN_AXIS, yaxis: { tickformat: ".0%" },
  });
}

function drawDevelopment(target, cells) {
  const origins = distinct(cells, "origin").sort();
  const traces = origins.map((origin, place) => {
    const own = where(cells, "origin", origin);
    const color = place === origins.length - 1 ? RISE : `hsl(211, 55%, ${Math.round(82 - (60 * place) / origins.length)}%)`;
    return {
      mode: origins.length > 24 && own.length > 1 ? "lines" : "lines+markers",
      name: originLabel(origin),
      x: pluck(own, "age"),
      y: pluck(own, "cumulative"),
      line: { color, width: 1.5 },
      marker: { size: own.length > 1 ? 4 : 8 },
    };
  });
  return draw(target, traces, { xaxis: ageAxis(cells), yaxis: { rangemode: "tozero" } });
}

function drawPatterns(target, factors, chosen) {
  const others = distinct(factors, "fit").filter((fit) => fit !== chosen);
  const traces = [...others, chosen].map((fit) => {
    const own = where(factors, "fit", fit);
    return {
      mode: fit === chosen ? "lines+markers" : "lines",
      name: literal(fit),
      x: pluck(own, "age"),
      y: pluck(own, "developed"),
      line: fit === chosen ? { color: INK, width: 2.5 } : { color: "#c3ccd6", width: 1 },
    };
  });
  return draw(target, traces, { xaxis: ageAxis(factors), yaxis: { tickformat: ".0%", hoverformat: ".1%", rangemode: "tozero" } });
}

function drawTraces(target, draws, diagnostics) {
  const traces = distinct(draws, "chain").map((chain, place) => {
    const own = where(draws, "chain", chain);
    const line = { width: 1.2, color: [INK, RISE, FALL, PALE][place % 4] };
    return { mode: "lines", name: `Chain ${chain}`, x: pluck(own, "draw"), y: pluck(own, "reserve"), line };
  });
  const [rHat, size] = ["max_r_hat", "min_ess_bulk"].map((name) => where(diagnostics, "name", name)[0]?.value);
  const title = `Draw. Worst R-hat ${factor(rHat)}, fewest effective draws ${count(size)}`;
  return draw(target, traces, { xaxis: titled(title), yaxis: titled("Expected reserve, whole periods") });
}

function drawNormalPlot(target, residuals) {
  const y = residuals.map((row) => row.residual).sort((one, other) => one - other);
  // Tukey's lambda distribution, which is within a few hundredths of the normal's quantiles.
  const normal = (p) => 4.91 * (p ** 0.14 - (1 - p) ** 0.14);
  const x = y.map((_, place) => normal((place + 0.5) / y.length));
  const ends = [x[0], x.at(-1)];
  const traces = [
    { x: ends, y: ends, mode: "lines", line: { color: PALE }, hoverinfo: "skip" },
    { x, y, mode: "markers", marker: { color: BLUE, size: 5 }, hovertemplate: "%{y:.2f}<extra></extra>" },
  ];
  return draw(target, traces, { xaxis: titled("Normal quantile"), yaxis: titled("Residual") });
}
