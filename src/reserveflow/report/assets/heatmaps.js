// Triangles, link ratios and residuals as heat maps.

const SEQUENTIAL = [[0, "#f4f8fc"], [1, "#7fb0e0"]];
const DIVERGING = [[0, "#7fb0e0"], [0.5, "#f6f7f9"], [1, "#eda17f"]];
const [MOST_LABELLED_ROWS, SMALLEST_FONT, ROW_LABELS] = [48, 8, 80];

/** Each cell has a `row` label, an `age`, a `shade`, its `text`, and perhaps a `remark` or `isBold`. */
function drawHeatmap(target, cells, rows, colours, ageLabel = String) {
  const ages = distinct(cells, "age").sort((a, b) => a - b);
  const placed = new Map(cells.map((cell) => [`${cell.row} ${cell.age}`, cell]));
  const grid = (show, blank) => rows.map((row) => ages.map((age) => {
    const cell = placed.get(`${row} ${age}`);
    return cell ? show(cell) : blank;
  }));
  const longest = cells.reduce((most, cell) => Math.max(most, cell.text.length), 1);
  const size = Math.min(12, Math.floor((target.clientWidth - ROW_LABELS) / ages.length / (0.56 * longest)));
  const isLabelled = size >= SMALLEST_FONT && rows.length <= MOST_LABELLED_ROWS;
  const trace = {
    type: "heatmap",
    x: ages.map(ageLabel),
    y: rows,
    z: grid((cell) => cell.shade, null),
    text: grid((cell) => (cell.isBold ? `<b>${cell.text}</b>` : cell.text), ""),
    hovertext: grid((cell) => `${cell.row}, ${ageLabel(cell.age)} months: ${cell.text} ${literal(cell.remark ?? "")}`, ""),
    hoverinfo: "text",
    hoverongaps: false,
    texttemplate: isLabelled ? "%{text}" : "",
    textfont: { size, color: "#1f2a36" },
    xgap: isLabelled ? 2 : 0,
    ygap: isLabelled ? 2 : 0,
    showscale: !isLabelled,
    colorbar: { thickness: 10, len: 0.5, outlinewidth: 0, exponentformat: "B" },
    ...colours,
  };
  const axis = { type: "category", showgrid: false, ticks: "", tickangle: 0 };
  return draw(target, [trace], {
    height: Math.min(40 + 26 * rows.length, isLabelled ? 800 : 560),
    margin: { t: 26, r: 0, b: 4, l: ROW_LABELS },
    xaxis: { ...axis, side: "top", dtick: Math.ceil(ages.length / 16) },
    yaxis: { ...axis, autorange: "reversed", dtick: isLabelled ? 1 : Math.ceil(rows.length / 24) },
  });
}

const originsOf = (cells) => distinct(cells, "origin").sort().map(originLabel);

function drawTriangle(target, cells, isIncremental) {
  const show = isCount(cells[0].measure) ? count : money;
  const known = new Map(cells.map((cell) => [`${cell.origin} ${cell.age}`, cell.cumulative]));
  const before = (cell) => (!isIncremental || cell.age <= DATA.step ? 0 : known.get(`${cell.origin} ${cell.age - DATA.step}`));
  const shown = cells.filter((cell) => before(cell) !== undefined).map((cell) => {
    const value = cell.cumulative - before(cell);
    return { row: originLabel(cell.origin), age: cell.age, shade: value, text: show(value) };
  });
  return drawHeatmap(target, shown, originsOf(cells), { colorscale: SEQUENTIAL });
}

function drawLinks(target, links, factors) {
  const selected = new Map(factors.map((row) => [row.age, row.factor]));
  const gap = (link) => (link.ratio == null ? 0 : link.ratio - (selected.get(link.age) ?? link.ratio));
  const widest = new Map();
  for (const link of links) widest.set(link.age, Math.max(widest.get(link.age) ?? 0.01, Math.abs(gap(link))));
  const cells = links.map((link) => {
    const text = factor(link.ratio) || "none";
    const shade = link.used ? gap(link) / widest.get(link.age) : 0;
    return { row: originLabel(link.origin), age: link.age, shade, text: link.used ? text : `(${text})`, remark: link.reason };
  });
  const below = { Factor: "factor", "To ultimate": "to_ultimate" };
  for (const [row, name] of Object.entries(below)) {
    cells.push(...factors.map((each) => ({ row, age: each.age, shade: 0, text: factor(each[name]) || "none", isBold: true })));
  }
  const lastAge = factors.at(-1)?.age;
  const ageLabel = (age) => `${age}–${age === lastAge ? "ult." : age + DATA.step}`;
  const colours = { colorscale: DIVERGING, zmin: -1, zmax: 1, showscale: false };
  return drawHeatmap(target, cells, [...originsOf(links), ...Object.keys(below)], colours, ageLabel);
}

function drawResiduals(target, residuals) {
  const show = fixed(2);
  const cells = residuals.map((cell) => ({ row: originLabel(cell.origin), age: cell.age, shade: cell.residual, text: show(cell.residual) }));
  return drawHeatmap(target, cells, originsOf(residuals), { colorscale: DIVERGING, zmin: -2.5, zmax: 2.5 });
}
