// Reading the arrays that page.py has packed into DATA.
"use strict";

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
