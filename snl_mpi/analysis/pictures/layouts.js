// Places for the members of an opened community, and for its neighbours round them.
"use strict";

const GOLDEN_ANGLE = Math.PI * (3 - Math.sqrt(5));
const BY_FORCES = 500; // more members would take seconds

const seed = (i) => [Math.cos, Math.sin].map((f) => Math.sqrt(i + 0.5) * f(i * GOLDEN_ANGLE));

// Each part is a sunflower, at the first free place along a spiral. `parts` has each member's.
function sunflowers(parts) {
  const sizes = [], discs = [];
  for (const part of parts) sizes[part] = (sizes[part] ?? 0) + 1;
  let step = 0;
  sizes.forEach((size, part) => {
    const radius = 1.1 * Math.sqrt(size) + 1;
    const isFree = ([x, y]) => discs.every((d) => Math.hypot(x - d.x, y - d.y) > radius + d.radius);
    for (step = Math.floor(0.8 * step); !isFree(seed(step)); ) step++;
    const [x, y] = seed(step);
    discs[part] = { x, y, radius, taken: 0 };
  });
  const places = parts.map((part) => {
    const disc = discs[part], [x, y] = seed(disc.taken++);
    return [disc.x + x, disc.y + y];
  });
  return [0, 1].map((axis) => places.map((place) => place[axis]));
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

function placeMembers(parts, edges) {
  const [x, y] = sunflowers(parts);
  if (x.length <= BY_FORCES) relax(x, y, edges);
  return [x, y].map((axis) => {
    const middle = (Math.min(...axis) + Math.max(...axis)) / 2;
    return axis.map((each) => each - middle);
  });
}

// Evenly round the members, in the order of the sides on which their linked members lie.
function placeNeighbours(linked, x, y) {
  const sum = (members, axis) => members.reduce((total, i) => total + axis[i], 0);
  const sides = linked.map((members) => Math.atan2(sum(members, y), sum(members, x)));
  const order = [...sides.keys()].sort((a, b) => sides[a] - sides[b]);
  const reach = 1.35 * Math.max(1, ...x.map((each, i) => Math.hypot(each, y[i])));
  const turn = (k) => sides[0] + (2 * Math.PI * (order.indexOf(k) - order.indexOf(0))) / order.length;
  return [Math.cos, Math.sin].map((f) => sides.map((_, k) => reach * f(turn(k))));
}
