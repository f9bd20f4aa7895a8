// The page's behaviour. page.py puts the result into DATA. A community is known by its *row*: its
// place among those of its level, the largest first. Names only ever become text.
"use strict";

const DRAWN_DISCS = 6000;
const DRAWN_MEMBERS = 2000;
const DRAWN_EDGES = 15000;
const BY_FORCES = 500; // a larger community is laid out as a sunflower
const LISTED = 200;
const GOLDEN_ANGLE = Math.PI * (3 - Math.sqrt(5));

const element = (id) => document.getElementById(id);
const count = (number) => number.toLocaleString("en");
// Plotly reads some tags in its labels.
const escaped = (text) => text.replace(/[&<>]/g, (mark) => `&#${mark.charCodeAt(0)};`);
const shortened = (text) => (text.length > 24 ? `${text.slice(0, 23)}…` : text);
const colourOf = (rank) => DATA.palette[rank] ?? `hsl(${Math.round(rank * 137.508) % 360}, 45%, 62%)`;

async function unpack(text) {
  const packed = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("gzip"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

const unpackJson = async (text) => JSON.parse(new TextDecoder().decode(await unpack(text)));

async function unpackNumbers(text) {
  const bytes = await unpack(text), n = bytes.length / 4;
  return new Uint32Array(n).map(
    (_, i) => bytes[i] | (bytes[n + i] << 8) | (bytes[2 * n + i] << 16) | (bytes[3 * n + i] << 24));
}

async function unpackEdges() {
  const counts = await unpackNumbers(DATA.edges.counts);
  const targets = await unpackNumbers(DATA.edges.steps), sources = new Uint32Array(targets.length);
  for (let v = 0, edge = 0; v < counts.length; v++) {
    for (let k = 0, last = v; k < counts[v]; k++, edge++) {
      sources[edge] = v;
      last = targets[edge] += last;
    }
  }
  return { sources, targets };
}

async function unpackLevel({ table, rowOf }) {
  const level = { ...(await unpackJson(table)), rowOf: await unpackNumbers(rowOf) };
  level.size = new Uint32Array(level.number.length);
  for (const row of level.rowOf) level.size[row]++;
  return level;
}

// The numbers of the further communities, by vertex.
async function unpackFurther() {
  const pairs = await unpackNumbers(DATA.further), further = new Map();
  for (let i = 0; i < pairs.length; i += 2) further.set(pairs[i], [...further.get(pairs[i]) ?? [], pairs[i + 1]]);
  return further;
}

// Fruchterman and Reingold's forces, from the sunflower's places.
function relax(x, y, edges) {
  const n = x.length, pull = 1 / Math.sqrt(1 + edges.length / n);
  for (let step = 0, heat = Math.sqrt(n) / 3; step < 150; step++, heat *= 0.97) {
    const dx = x.map((each) => -0.3 * each), dy = y.map((each) => -0.3 * each);
    const push = (i, j, force) => {
      const across = force * (x[i] - x[j]), up = force * (y[i] - y[j]);
      dx[i] += across, dy[i] += up, dx[j] -= across, dy[j] -= up;
    };
    const apart = (i, j) => (x[i] - x[j]) ** 2 + (y[i] - y[j]) ** 2 + 0.01;
    for (let i = 0; i < n; i++) for (let j = 0; j < i; j++) push(i, j, 1 / apart(i, j));
    for (const [i, j] of edges) push(i, j, -pull * Math.sqrt(apart(i, j)));
    for (let i = 0; i < n; i++) {
      const share = Math.min(0.2, heat / (Math.hypot(dx[i], dy[i]) + 1e-9));
      x[i] += share * dx[i], y[i] += share * dy[i];
    }
  }
}

const lines = (pairs, x, y, colour) => ({
  x: pairs.flatMap(([i, j]) => [x[i], x[j], null]), y: pairs.flatMap(([i, j]) => [y[i], y[j], null]),
  mode: "lines", line: { color: colour, width: 1 }, hoverinfo: "skip",
});

const labels = (texts, x, y, position) => ({
  x: x.slice(0, texts.length), y: y.slice(0, texts.length), mode: "text", hoverinfo: "skip",
  text: texts.map((text) => escaped(shortened(text))), textposition: position,
  textfont: { color: "black", shadow: "0 0 3px white, 0 0 3px white, 0 0 3px white" },
});

class Page {
  constructor(names, edges, levels, further) {
    Object.assign(this, { names, edges, levels, further, plot: element("plot"), radii: null });
    this.lowered = names.map((name) => name.toLowerCase());
    levels.forEach((level, i) => element("level").add(new Option(
      `${i}: ${count(level.size.length)} communities${i === DATA.chosen ? " (the result)" : ""}`, i)));
    element("level").value = DATA.first[0];
    element("level").onchange = () => (this.vertex < 0 ? this.showAll() : this.showVertex(this.vertex));
    element("back").onclick = () => this.showAll();
    element("search").oninput = () => this.search();
    element("search").onkeydown = (event) => event.key === "Enter" && element("list").firstChild?.click();
  }

  get level() { return this.levels[element("level").value]; }

  describe(row) {
    const { number, central, size } = this.level;
    return `${number[row]}: ${this.names[central[row]]} (${count(size[row])})`;
  }

  // Only the result's own level has further memberships.
  alsoIn(v) {
    const numbers = this.level === this.levels[DATA.chosen] && this.further.get(v);
    return numbers ? `, also in ${numbers.join(", ")}` : "";
  }

  list(hint, entries) {
    element("hint").textContent = hint;
    element("list").replaceChildren(...entries.slice(0, LISTED).map(({ text, row, act }) => {
      const button = document.createElement("button"), dot = document.createElement("i");
      dot.style.background = colourOf(this.level.colour[row]);
      button.append(dot, text);
      button.onclick = act;
      return button;
    }));
  }

  async draw(traces, onClick) {
    const axis = { visible: false };
    const layout = {
      xaxis: axis, yaxis: { ...axis, scaleanchor: "x" }, margin: { l: 0, r: 0, t: 0, b: 0 },
      showlegend: false, dragmode: "pan", hovermode: "closest",
    };
    const settings = { scrollZoom: true, responsive: true, displaylogo: false, showSendToCloud: false };
    await Plotly.newPlot(this.plot, traces, layout, settings);
    this.plot.on("plotly_click", ({ points }) => onClick(points[0].pointNumber));
    this.plot.on("plotly_relayout", () => this.fitDiscs());
    await this.fitDiscs();
  }

  // Plotly sizes markers in pixels, but discs must grow with the zoom.
  async fitDiscs() {
    if (!this.radii) return;
    const [low, high] = this.plot.layout.xaxis.range, pixels = this.plot.clientWidth / (high - low);
    await Plotly.restyle(this.plot, { "marker.size": [this.radii.map((r) => Math.max(2, 2 * r * pixels))] }, 1);
  }

  async showAll() {
    const level = this.level, rows = [...level.size.keys()].slice(0, DRAWN_DISCS);
    const x = level.x.slice(0, rows.length), y = level.y.slice(0, rows.length);
    this.vertex = -1, this.radii = rows.map((row) => Math.sqrt(level.size[row]));
    element("back").hidden = true;
    this.list("Click a community to open it. Scroll to zoom, and drag to move.",
      rows.map((row) => ({ text: this.describe(row), row, act: () => this.open(row) })));
    const discs = {
      x, y, mode: "markers", hoverinfo: "text",
      marker: { color: rows.map((row) => colourOf(level.colour[row])), size: 2, line: { width: 0 } },
      hovertext: rows.map((row) => `${escaped(this.describe(row))}<br>conductance ${level.conductance[row]}`),
    };
    const reach = Math.max(1, ...rows.map((row) => Math.hypot(x[row], y[row]) + this.radii[row]));
    const large = rows.slice(0, 16).filter((row) => this.radii[row] > reach / 25);
    const named = labels(large.map((row) => this.names[level.central[row]]), x, y, "middle center");
    const ties = level.ties.filter((pair) => pair[1] < rows.length);
    const frame = { x: [-reach, reach], y: [-reach, reach], mode: "none", hoverinfo: "skip" };
    await this.draw([lines(ties, x, y, "rgba(0, 0, 0, 0.06)"), discs, named, frame], (row) => this.open(row));
    const part = rows.length < level.size.length ? `; the ${count(rows.length)} largest are drawn` : "";
    element("title").textContent = `${count(level.size.length)} communities of ${count(this.names.length)} vertices${part}`;
  }

  // The members with most edges inside come first, but `marked` is always among those drawn.
  members(row, marked) {
    const { rowOf } = this.level, { sources, targets } = this.edges, degree = new Map(), inside = [];
    rowOf.forEach((each, v) => each === row && degree.set(v, 0));
    sources.forEach((v, edge) => {
      const w = targets[edge];
      if (rowOf[v] !== row || rowOf[w] !== row) return;
      inside.push([v, w]);
      degree.set(v, degree.get(v) + 1).set(w, degree.get(w) + 1);
    });
    const drawn = [...degree.keys()].sort((v, w) => degree.get(w) - degree.get(v)).slice(0, DRAWN_MEMBERS);
    if (marked >= 0 && !drawn.includes(marked)) drawn.push(marked);
    const place = new Map(drawn.map((v, i) => [v, i]));
    const edges = inside.map((ends) => ends.map((v) => place.get(v))).filter((ends) => !ends.includes(undefined));
    const step = Math.ceil(edges.length / DRAWN_EDGES);
    return { drawn, degree, edges: edges.filter((_, i) => i % step === 0) };
  }

  async open(row, marked = -1) {
    const level = this.level, { drawn, degree, edges } = this.members(row, marked);
    const x = drawn.map((_, i) => Math.sqrt(i + 0.5) * Math.cos(i * GOLDEN_ANGLE));
    const y = drawn.map((_, i) => Math.sqrt(i + 0.5) * Math.sin(i * GOLDEN_ANGLE));
    if (drawn.length <= BY_FORCES) relax(x, y, edges);
    this.vertex = marked >= 0 ? marked : level.central[row], this.radii = null;
    element("back").hidden = false;
    this.list(`Its members, with their edges inside it${DATA.edges.oneIn > 1 ? `, of which one in ${DATA.edges.oneIn} is kept` : ""}.`,
      drawn.map((v) => ({ text: `${this.names[v]} (${degree.get(v)})${this.alsoIn(v)}`, row, act: () => this.open(row, v) })));
    const most = Math.max(1, degree.get(drawn[0])), largest = drawn.length > BY_FORCES ? 10 : 22;
    const dots = {
      x, y, mode: "markers", hoverinfo: "text", hovertext: drawn.map((v) => escaped(this.names[v]) + this.alsoIn(v)),
      marker: {
        color: drawn.map((v) => (v === marked ? "black" : colourOf(level.colour[row]))), opacity: 1,
        size: drawn.map((v) => (v === marked ? 20 : 5 + (largest - 5) * Math.sqrt(degree.get(v) / most))),
      },
    };
    const named = drawn.slice(0, drawn.length > BY_FORCES ? 1 : drawn.length > 80 ? 15 : 80).map((_, i) => i);
    if (marked >= 0 && !named.includes(drawn.indexOf(marked))) named.push(drawn.indexOf(marked));
    const texts = labels(named.map((i) => this.names[drawn[i]]), named.map((i) => x[i]), named.map((i) => y[i]), "top center");
    const ink = Math.min(0.3, 4 / Math.sqrt(edges.length + 1));
    await this.draw([lines(edges, x, y, `rgba(0, 0, 0, ${ink})`), dots, texts], (i) => this.open(row, drawn[i]));
    const where = marked >= 0 ? `${this.names[marked]} is in community` : "Community";
    const part = drawn.length < level.size[row] ? `; the ${count(DRAWN_MEMBERS)} most central are drawn` : "";
    element("title").textContent = `${where} ${level.number[row]}, of ${count(level.size[row])} vertices${this.alsoIn(marked)}${part}`;
  }

  showVertex(v) { return this.open(this.level.rowOf[v], v); }

  search() {
    const wanted = element("search").value.trim().toLowerCase(), exact = [], others = [];
    if (!wanted) return this.showAll();
    this.lowered.forEach((name, v) => name.includes(wanted) && (name === wanted ? exact : others).push(v));
    const found = exact.concat(others), { rowOf, number } = this.level;
    this.list(`${count(found.length)} found.`, found.slice(0, LISTED).map((v) => ({
      text: `${this.names[v]}, in ${number[rowOf[v]]}${this.alsoIn(v)}`, row: rowOf[v], act: () => this.showVertex(v),
    })));
  }
}

(async () => {
  const levels = await Promise.all(DATA.levels.map(unpackLevel));
  const page = new Page(await unpackJson(DATA.names), await unpackEdges(), levels, await unpackFurther());
  await (DATA.first[1] < 0 ? page.showAll() : page.open(DATA.first[1]));
})();
