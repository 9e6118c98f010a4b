// The whole book's charts, and the page's controls.

const MOST_SHOWN = 20;
const byId = (id) => document.getElementById(id);
const LABELS = pluck(DATA.segments, "label");

function drawBook({ unpaid, movements, origins, quantiles, payments }) {
  const charts = {
    waterfall: (target) => drawWaterfall(target, movements, unpaid, 330),
    "by-origin": (target) => drawByOrigin(target, origins, 330),
    distribution: (target) => drawDistribution(target, quantiles, unpaid),
    payments: (target) => drawPayments(target, payments),
  };
  return Promise.all(Object.entries(charts).map(([id, drawIn]) => byId(id) && drawIn(byId(id))));
}

let showing = Promise.resolve();

/** Requests wait their turn, so that quick clicks cannot mix two segments. */
function show(places) {
  const holder = byId("shown");
  byId("chooser").selectedIndex = places[0];
  holder.ariaBusy = "true";
  const request = showing.catch(() => {}).then(async () => {
    if (request !== showing) return;
    const segments = await Promise.all(places.map((place) => unpack(DATA.segments[place])));
    holder.style.minHeight = `${holder.offsetHeight}px`;
    holder.querySelectorAll(".js-plotly-plot").forEach((chart) => Plotly.purge(chart));
    holder.replaceChildren();
    for (const [order, place] of places.entries()) await showSegment(holder, LABELS[place], segments[order]);
    holder.style.minHeight = "";
    holder.ariaBusy = String(request !== showing);
  });
  showing = request;
  return request;
}

/** The segment that an address such as #segment=motor names, or -1. */
const placeIn = (hash) => LABELS.indexOf(new URLSearchParams(hash.slice(1)).get("segment"));

function follow(hash) {
  if (placeIn(hash) < 0) return undefined;
  byId("detail").scrollIntoView();
  return show([placeIn(hash)]);
}

function listedPlaces() {
  const links = byId("segments").querySelectorAll("tbody tr:not([hidden]) a");
  return [...new Set([...links].map((link) => link.hash))].slice(0, MOST_SHOWN).map(placeIn);
}

function markUnprinted(listing) {
  listing.querySelectorAll("tbody tr:not([hidden])").forEach((row, place) => {
    row.classList.toggle("unprinted", place >= Number(document.body.dataset.printedRows));
  });
}

function sortBy(heading) {
  const listing = heading.closest("table");
  const isFigure = heading.matches(".money, .count, .share");
  const descends = heading.ariaSort ? heading.ariaSort === "ascending" : isFigure;
  const keyed = [...listing.tBodies[0].rows].map((row) => {
    const text = row.cells[heading.cellIndex].textContent;
    return { row, text, value: parseFloat(text.replace("−", "-").replaceAll(",", "")) || 0 };
  });
  const collator = new Intl.Collator("en", { numeric: true });
  keyed.sort((a, b) => (descends ? -1 : 1) * (isFigure ? a.value - b.value : collator.compare(a.text, b.text)));
  listing.tBodies[0].append(...pluck(keyed, "row"));
  for (const other of heading.parentElement.cells) other.ariaSort = null;
  heading.ariaSort = descends ? "descending" : "ascending";
  markUnprinted(listing);
}

function filterSegments(sought) {
  for (const row of byId("segments").tBodies[0].rows) {
    row.hidden = !row.cells[0].textContent.toLowerCase().includes(sought.toLowerCase());
  }
  markUnprinted(byId("segments"));
}

function wireControls() {
  const chooser = byId("chooser");
  const step = (by) => () => show([(chooser.selectedIndex + by + LABELS.length) % LABELS.length]);
  chooser.append(...LABELS.map((label) => new Option(label)));
  chooser.onchange = step(0);
  byId("previous").onclick = step(-1);
  byId("next").onclick = step(1);
  byId("several").textContent = LABELS.length > MOST_SHOWN ? `Show the first ${MOST_SHOWN} listed` : "Show all";
  byId("several").onclick = () => show(listedPlaces());
  byId("filter")?.addEventListener("input", (event) => filterSegments(event.target.value));
  for (const listing of document.querySelectorAll(".listing")) {
    markUnprinted(listing);
    // Not buttons, which a browser does not repeat on a table's later printed pages.
    for (const heading of listing.tHead.rows[0].cells) {
      heading.tabIndex = 0;
      heading.onclick = () => sortBy(heading);
      heading.onkeydown = ({ key }) => { if (key === "Enter") sortBy(heading); };
    }
  }
  addEventListener("hashchange", () => follow(location.hash));
  // A link to the address that the page already has makes no hashchange.
  addEventListener("click", ({ target }) => target.hash && target.hash === location.hash && follow(target.hash));
}

wireControls();
await drawBook(DATA.book);
await (follow(location.hash) ?? show([0]));
