// The marks that the page is drawn with. Names only ever become text.
"use strict";

const WIDEST_TIE = 9; // pixels
const INK = "rgba(43, 47, 54, 0.55)";

const count = (number) => number.toLocaleString("en");
// Plotly reads some tags in its labels.
const escaped = (text) => text.replace(/[&<>]/g, (mark) => `&#${mark.charCodeAt(0)};`);
const shortened = (text) => (text.length > 24 ? `${text.slice(0, 23)}…` : text);
const colourOf = (rank) => DATA.palette[rank] ?? `hsl(${Math.round(rank * 137.508) % 360}, 45%, 62%)`;

const lines = (pairs, x, y, colour, opacity) => ({
  x: pairs.flatMap(([i, j]) => [x[i], x[j], null]), y: pairs.flatMap(([i, j]) => [y[i], y[j], null]),
  mode: "lines", line: { color: colour, width: 1 }, opacity, hoverinfo: "skip",
});

const labels = (texts, x, y, position) => ({
  x, y, mode: "text", hoverinfo: "skip", text: texts.map(escaped), textposition: position,
  textfont: { color: "black", shadow: "0 0 3px white, 0 0 3px white, 0 0 3px white" },
});

// Of these places in order, those whose text would cover no earlier one in a picture so wide.
function uncovered(places, textOf, x, y, width) {
  const kept = [];
  const covers = (i, j) => Math.abs(y[i] - y[j]) < 0.025 * width
    && Math.abs(x[i] - x[j]) < 0.0055 * width * (textOf(i).length + textOf(j).length);
  for (const i of places) if (!kept.some((j) => covers(i, j))) kept.push(i);
  return kept;
}

const tag = (text, x, y) => ({
  text: escaped(text), x, y, showarrow: false, bgcolor: "rgba(255, 255, 255, 0.85)", font: { size: 11 },
});

const tieCurve = ([start, control, end], share) => ({
  type: "path", path: `M ${start} Q ${control} ${end}`, name: "tie",
  line: { color: INK, width: Math.max(1, WIDEST_TIE * share) },
});

const backdrop = ([x, y, radius], colour) => ({
  type: "circle", x0: x - radius, x1: x + radius, y0: y - radius, y1: y + radius,
  fillcolor: colour, opacity: 0.18, line: { width: 0 }, layer: "below",
});

// The count of communities by resolution, both on a log scale, with a dot for each level.
function drawTree(svg, { at, counts, levels }, sizes, shown, choose) {
  const add = (kind, attributes, text = "") => {
    const mark = svg.appendChild(document.createElementNS(svg.namespaceURI, kind));
    for (const [name, value] of Object.entries(attributes)) mark.setAttribute(name, value);
    mark.textContent = text;
    return mark;
  };
  const most = Math.max(2, ...counts, ...sizes), short = (number) => count(+number.toPrecision(3));
  const x = (resolution) => 8 + (244 * Math.log(resolution / at[0])) / Math.log(at.at(-1) / at[0]);
  const y = (communities) => 92 - (84 * Math.log(Math.max(communities, 1))) / Math.log(most);
  svg.replaceChildren();
  const steps = at.map((resolution, i) => `H ${x(resolution)} V ${y(counts[i])}`).join(" ");
  add("path", { d: `M 8 ${y(counts[0])} ${steps}`, fill: "none", stroke: "#55606b" });
  levels.forEach((resolution, i) => {
    const look = { r: 5, stroke: "#55606b", fill: i === shown ? "#d62728" : "white" };
    add("circle", { cx: x(resolution), cy: y(sizes[i]), ...look }).onclick = () => choose(i);
  });
  add("text", { x: 8, y: 12 }, `${count(sizes[shown])} at resolution ${short(levels[shown])}`);
  add("text", { x: 130, y: 108, "text-anchor": "middle" }, "communities by resolution");
}
