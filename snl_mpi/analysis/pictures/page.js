// The page's behaviour. page.py puts the result into DATA. A community is known by its *row*: its
// place among those of its level, the largest first.
"use strict";

const DRAWN_DISCS = 12000;
const DRAWN_MEMBERS = 2000;
const DRAWN_EDGES = 15000;
const DRAWN_NEIGHBOURS = 8;
const EDGES_TO_A_NEIGHBOUR = 40;
const LISTED = 200;
const LABELLED = 40;
const UNSURE = 50; // a member of less confidence, in hundredths, is drawn hollow

const element = (id) => document.getElementById(id);
const sample = (items, most) => items.filter((_, i) => i % Math.ceil(items.length / most) === 0);

// The distinct keys, each with how often it occurs, the most frequent first.
function tally(keys) {
  const counts = new Map();
  for (const key of keys) counts.set(key, (counts.get(key) ?? 0) + 1);
  return [...counts].sort((a, b) => b[1] - a[1]);
}

class Page {
  constructor(names, edges, levels, further, confidence) {
    Object.assign(this, { names, edges, levels, further, confidence, plot: element("plot"), radii: null });
    this.lowered = names.map((name) => name.toLowerCase());
    levels.forEach((level, i) => element("level").add(new Option(
      `${i}: ${count(level.size.length)} communities${i === DATA.chosen ? " (the result)" : ""}`, i)));
    element("level").value = DATA.first[0];
    element("level").onchange = () => this.showLevel(this.depth);
    element("back").onclick = () => this.showAll();
    element("search").oninput = () => this.search();
    element("search").onkeydown = (event) => event.key === "Enter" && element("list").firstChild?.click();
  }

  get depth() { return Number(element("level").value); }

  get level() { return this.levels[this.depth]; }

  // Only the result's own level has confidence and further memberships.
  get isResult() { return this.depth === DATA.chosen; }

  // With its most central member, if that has a name. A numeric id would only mislead.
  titleOf(row, level = this.level) {
    const name = this.names[level.central[row]];
    return `#${level.number[row]}${/^-?\d+$/.test(name) ? "" : ` ${shortened(name)}`}`;
  }

  describe(row, level = this.level) { return `${this.titleOf(row, level)} (${count(level.size[row])})`; }

  alsoIn(v) {
    const numbers = this.isResult && this.further.get(v);
    return numbers ? `, also in ${numbers.join(", ")}` : "";
  }

  sureness(v) { return this.isResult && this.confidence ? this.confidence[v] : null; }

  // Each entry is a button with a dot of its colour, or else a heading.
  list(hint, entries) {
    element("hint").textContent = hint;
    element("list").replaceChildren(...entries.map(({ text, colour, act }) => {
      const item = document.createElement(act ? "button" : "h2"), dot = document.createElement("i");
      dot.style.background = colour;
      item.append(...(act ? [dot] : []), text);
      item.onclick = act;
      return item;
    }));
  }

  entry(row, text = this.describe(row)) {
    return { text, colour: colourOf(this.level.colour[row]), act: () => this.open(row) };
  }

  // A trace with `open` can be clicked. Where there are discs, they are the second.
  async draw(traces, shapes = [], annotations = []) {
    const axis = { visible: false };
    const layout = {
      xaxis: axis, yaxis: { ...axis, scaleanchor: "x" }, margin: { l: 0, r: 0, t: 0, b: 0 },
      showlegend: false, dragmode: "pan", hovermode: "closest", shapes, annotations,
    };
    const settings = { scrollZoom: true, responsive: true, displaylogo: false, showSendToCloud: false };
    await Plotly.newPlot(this.plot, traces, layout, settings);
    this.plot.on("plotly_click", ({ points: [point] }) => traces[point.curveNumber].open?.(point.pointNumber));
    this.plot.on("plotly_relayout", () => this.fitDiscs());
    await this.fitDiscs();
    const sizes = this.levels.map((level) => level.size.length);
    if (DATA.tree) drawTree(element("tree"), DATA.tree, sizes, this.depth, (depth) => this.showLevel(depth));
  }

  // Plotly sizes markers in pixels, but discs must grow with the zoom.
  async fitDiscs() {
    if (!this.radii) return;
    const [low, high] = this.plot.layout.xaxis.range, pixels = this.plot.clientWidth / (high - low);
    await Plotly.restyle(this.plot, { "marker.size": [this.radii.map((r) => Math.max(2, 2 * r * pixels))] }, 1);
  }

  showLevel(depth) {
    element("level").value = depth;
    return this.vertex < 0 ? this.showAll() : this.showVertex(this.vertex);
  }

  // The labels and the ties are those of the groups, where a coarser level groups the discs.
  async showAll() {
    const level = this.level, rows = [...level.size.keys()].slice(0, DRAWN_DISCS);
    const x = level.x.slice(0, rows.length), y = level.y.slice(0, rows.length);
    this.vertex = -1, this.radii = rows.map((row) => Math.sqrt(level.size[row]));
    const main = this.levels[level.groupLevel] ?? level, groups = level.groupDiscs?.slice(0, LISTED) ?? [];
    const mainDiscs = level.groupDiscs ?? rows.map((row) => [x[row], y[row], this.radii[row]]);
    const nameOf = (row) => (main === level ? "" : "group ") + this.titleOf(row, main);
    element("back").hidden = true;
    const grouped = main === level ? "" : ` A pale disc is a group: a community of level ${level.groupLevel}.`;
    const widest = level.ties[0]?.[2], tied = widest ? ` Lines are the main ties, of up to ${count(widest)} edges.` : "";
    this.list(`Click a community to open it. Scroll to zoom, and drag to move.${grouped}${tied}`,
      rows.slice(0, LISTED).map((row) => this.entry(row)));
    const discs = {
      x, y, mode: "markers", hoverinfo: "text", open: (row) => this.open(row),
      marker: { color: rows.map((row) => colourOf(level.colour[row])), size: 2, opacity: 1, line: { width: 0 } },
      hovertext: rows.map((row) => `${escaped(this.describe(row))}<br>conductance ${level.conductance[row]}`
        + (main === level ? "" : `<br>in ${escaped(nameOf(level.colour[row]))}`)),
    };
    const reach = 1.03 * Math.max(1, ...rows.map((row) => Math.hypot(x[row], y[row]) + this.radii[row]));
    const frame = { x: [-reach, reach], y: [-reach, reach], mode: "none", hoverinfo: "skip" };
    const [mainX, mainY] = [0, 1].map((axis) => mainDiscs.slice(0, LABELLED).map((disc) => disc[axis]));
    const large = [...mainX.keys()].filter((row) => mainDiscs[row][2] > reach / 12);
    const tags = uncovered(large, nameOf, mainX, mainY, 2 * reach).map((row) => tag(nameOf(row), mainX[row], mainY[row]));
    const tieEnds = (axis) => level.curves.flatMap(([start, , end]) => [start[axis], end[axis]]);
    const tieNotes = {
      x: tieEnds(0), y: tieEnds(1), mode: "markers", marker: { size: 9, color: "#2b2f36", opacity: 1 }, hoverinfo: "text",
      hovertext: level.ties.flatMap(([a, b, edges]) => Array(2).fill(escaped(`${nameOf(a)} and ${nameOf(b)}: ${count(edges)} edges`))),
    };
    await this.draw([frame, discs, tieNotes], [
      ...groups.map((disc, row) => backdrop(disc, colourOf(row))),
      ...level.curves.map((curve, i) => tieCurve(curve, level.ties[i][2] / widest)),
    ], tags);
    const part = rows.length < level.size.length ? `; the ${count(rows.length)} largest are drawn` : "";
    element("title").textContent = `${count(level.size.length)} communities of ${count(this.names.length)} vertices${part}`;
  }

  // The members with most edges inside come first, but `marked` is always among those drawn.
  // `leaving` has a member and the other community's row for each edge to the outside.
  members(row, marked) {
    const { rowOf } = this.level, { sources, targets } = this.edges, degree = new Map(), inside = [], leaving = [];
    rowOf.forEach((each, v) => each === row && degree.set(v, 0));
    sources.forEach((v, edge) => {
      const w = targets[edge];
      if (rowOf[v] === row && rowOf[w] === row) {
        inside.push([v, w]);
        degree.set(v, degree.get(v) + 1).set(w, degree.get(w) + 1);
      } else if (rowOf[v] === row || rowOf[w] === row) {
        leaving.push(rowOf[v] === row ? [v, rowOf[w]] : [w, rowOf[v]]);
      }
    });
    const drawn = [...degree.keys()].sort((v, w) => degree.get(w) - degree.get(v)).slice(0, DRAWN_MEMBERS);
    if (marked >= 0 && !drawn.includes(marked)) drawn.push(marked);
    const place = new Map(drawn.map((v, i) => [v, i]));
    const edges = inside.map((ends) => ends.map((v) => place.get(v))).filter((ends) => !ends.includes(undefined));
    return { drawn, place, degree, leaving, edges: sample(edges, DRAWN_EDGES) };
  }

  // Its communities at the next finer level that has several, the largest first.
  partsOf(members) {
    for (let depth = this.depth - 1; DATA.nested && depth >= 0; depth--) {
      const level = this.levels[depth], rows = tally(members.map((v) => level.rowOf[v])).map(([row]) => row);
      if (rows.length > 1) return { depth, level, rows, rank: new Map(rows.map((row, i) => [row, i])) };
    }
    return null;
  }

  // The communities to which most edges lead, round the members at `x` and `y`.
  neighbours({ place, leaving }, x, y) {
    const heaviest = tally(leaving.map(([, other]) => other)).slice(0, DRAWN_NEIGHBOURS);
    const linked = heaviest.map(([row]) => leaving.filter(([v, other]) => other === row && place.has(v)).map(([v]) => place.get(v)));
    const [ringX, ringY] = placeNeighbours(linked, x, y);
    const colours = heaviest.map(([row]) => colourOf(this.level.colour[row]));
    const texts = heaviest.map(([row, edges]) => `${this.titleOf(row)}: ${count(edges * DATA.edges.oneIn)} edge${edges > 1 ? "s" : ""}`);
    const links = linked.flatMap((members, k) => sample(members, EDGES_TO_A_NEIGHBOUR).map((i) => [i, x.length + k]));
    const marks = {
      ...labels(texts, ringX, ringY, "bottom center"), mode: "markers+text", hoverinfo: "text",
      open: (k) => this.open(heaviest[k][0]),
      marker: {
        color: colours, symbol: "square", opacity: 1,
        size: heaviest.map(([, edges]) => 12 + 24 * Math.sqrt(edges / heaviest[0][1])),
      },
    };
    const entries = heaviest.map(([row], k) => this.entry(row, texts[k]));
    return { links: lines(links, [...x, ...ringX], [...y, ...ringY], "#c0392b", 0.3), marks, entries };
  }

  async open(row, marked = -1) {
    const level = this.level, found = this.members(row, marked), { drawn, degree, edges, leaving } = found;
    const parts = this.partsOf([...degree.keys()]);
    const ranks = drawn.map((v) => parts?.rank.get(parts.level.rowOf[v]) ?? 0);
    const colours = ranks.map((rank) => colourOf(parts ? rank : level.colour[row]));
    const [x, y] = placeMembers(ranks, edges), around = this.neighbours(found, x, y);
    this.vertex = marked >= 0 ? marked : level.central[row], this.radii = null;
    element("back").hidden = false;

    const told = (v) => `${this.names[v]} (${degree.get(v)} inside`
      + `${this.sureness(v) === null ? "" : `, confidence ${(this.sureness(v) / 100).toFixed(2)}`})${this.alsoIn(v)}`;
    const headed = (text, entries) => (entries.length ? [{ text }, ...entries] : []);
    const openPart = (part) => (element("level").value = parts.depth, this.open(part));
    this.list([
      parts && `Colours are its parts at level ${parts.depth}.`,
      leaving.length && "Squares are the communities that most of its outside edges, in red, lead to.",
      this.sureness(drawn[0]) !== null && `A hollow member has a confidence below ${UNSURE / 100}.`,
      DATA.edges.oneIn > 1 && `One edge in ${DATA.edges.oneIn} is kept, so counts are estimates.`,
    ].filter(Boolean).join(" "), [
      ...headed(`Outside edges: ${count(leaving.length * DATA.edges.oneIn)}`, around.entries),
      ...headed(`Parts: ${count(parts?.rows.length ?? 0)}`, (parts?.rows ?? []).slice(0, DATA.palette.length).map(
        (part, rank) => ({ text: this.describe(part, parts.level), colour: colourOf(rank), act: () => openPart(part) }))),
      ...headed("Members, the most central first", drawn.slice(0, LISTED).map(
        (v, i) => ({ text: told(v), colour: colours[i], act: () => this.open(row, v) }))),
    ]);

    const most = Math.max(1, degree.get(drawn[0])), largest = Math.min(22, 280 / Math.sqrt(drawn.length));
    const isUnsure = (v) => (this.sureness(v) ?? UNSURE) < UNSURE;
    const dots = {
      x, y, mode: "markers", hoverinfo: "text", hovertext: drawn.map((v) => escaped(told(v))),
      open: (i) => this.open(row, drawn[i]),
      marker: {
        color: drawn.map((v, i) => (v === marked ? "black" : isUnsure(v) ? "white" : colours[i])),
        size: drawn.map((v) => (v === marked ? 20 : largest / 4 + 0.75 * largest * Math.sqrt(degree.get(v) / most))),
        line: { color: colours, width: 1 }, opacity: 1,
      },
    };
    const nameOf = (i) => shortened(this.names[drawn[i]]), width = 3 * Math.max(...x, ...y);
    const named = uncovered([...drawn.keys()].slice(0, drawn.length > 80 ? 15 : 80), nameOf, x, y, width);
    if (marked >= 0 && !named.includes(drawn.indexOf(marked))) named.push(drawn.indexOf(marked));
    const texts = labels(named.map(nameOf), named.map((i) => x[i]), named.map((i) => y[i]), "top center");
    const ink = Math.min(0.3, 8 / Math.sqrt(edges.length + 1));
    await this.draw([lines(edges, x, y, "black", ink), around.links, dots, around.marks, texts]);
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
      ...this.entry(rowOf[v], `${this.names[v]}, in #${number[rowOf[v]]}${this.alsoIn(v)}`), act: () => this.showVertex(v),
    })));
  }
}

(async () => {
  const levels = await Promise.all(DATA.levels.map(unpackLevel));
  const confidence = DATA.confidence && (await unpack(DATA.confidence));
  const page = new Page(await unpackJson(DATA.names), await unpackEdges(), levels, await unpackFurther(), confidence);
  await (DATA.first[1] < 0 ? page.showAll() : page.open(DATA.first[1]));
})();
