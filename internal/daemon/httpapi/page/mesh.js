"use strict";

const censusEvery = 60_000; // ms
const censusWithin = 35_000; // ms; the daemon answers within 30 s
const manyNodes = 60; // beyond which their marks are smaller
const labelLength = 16; // characters
const goodLink = 0.55; // the delivery each way at which nodes form a cluster
const hues = 8; // as in the style sheet

let mesh = { nodes: [] };
let places = new Map();
let chosen; // the id of the node whose links are listed

const count = (n, noun) => `${n} ${noun}${n === 1 ? "" : "s"}`;
const shorten = (text) => ([...text].length > labelLength ? `${[...text].slice(0, labelLength - 1).join("")}…` : text);

// colours gives each cluster the hue that is rarest among those beside it.
function colours() {
  const hueOf = new Map();
  for (const cluster of new Set(mesh.nodes.filter((n) => !n.silent).map((n) => n.cluster))) {
    const beside = mesh.nodes.filter((n) => n.cluster === cluster).flatMap((n) => n.links).map((l) => hueOf.get(nodesById.get(l.id).cluster));
    const uses = (hue) => beside.filter((other) => other === hue).length;
    const inTurn = Array.from({ length: hues }, (_, i) => (hueOf.size + i) % hues);
    hueOf.set(cluster, inTurn.reduce((best, hue) => (uses(hue) < uses(best) ? hue : best)));
  }
  return hueOf;
}

// fit scales the layout to a width, and returns the height and where each node is.
function fit(width) {
  const margin = { x: Math.min(60, width / 8), y: 34 }, longestHop = 190, tallest = 520; // px
  const [across, down] = ["x", "y"].map((axis) => {
    const values = [...places.values()].map((p) => p[axis]), least = Math.min(...values), most = Math.max(...values);
    return { centre: (least + most) / 2, extent: most - least };
  });
  // Labels are wide, so a hop may be longer across the page than down it.
  across.scale = Math.min(2 * longestHop, (width - 2 * margin.x) / across.extent);
  down.scale = Math.min(Math.max(across.scale, longestHop / 2), longestHop, tallest / down.extent);
  const height = down.scale * down.extent + 2 * margin.y;
  const at = (id) => ({
    x: width / 2 + (places.get(id).x - across.centre) * across.scale,
    y: height / 2 + (places.get(id).y - down.centre) * down.scale,
  });
  return { height, at };
}

function drawLink(n, l, at) {
  const from = at(n.id), to = at(l.id), other = nodesById.get(l.id), worse = Math.min(l.in, l.out);
  const carries = l.bridge || n.clusters.includes(l.id) || other.clusters.includes(n.id);
  const kinds = [worse === 0 ? "one-way" : worse < goodLink ? "poor" : "", carries ? "carries" : "", [n.id, l.id].includes(chosen) ? "chosen" : ""];
  return shape("line", { class: kinds.join(" "), x1: from.x, y1: from.y, x2: to.x, y2: to.y },
    shape("title", {}, `${label(n.id)} hears ${percent(l.in)} of ${label(l.id)}, which hears ${percent(l.out)}`));
}

const radius = (n) => (n.role === "head" ? 10 : 7) * (mesh.nodes.length > manyNodes ? 0.6 : 1);

function drawNode(n, { x, y }, hue) {
  const r = radius(n), corner = r + 2;
  const group = shape("g", { class: n.silent ? "silent" : `hue${hue}`, transform: `translate(${x} ${y})` },
    shape("title", {}, `${label(n.id)} (${n.id}), ${n.silent ? "silent" : n.role}`),
    n.role === "gateway" ? shape("path", { class: "mark", d: `M0 ${-corner}L${corner} 0 0 ${corner} ${-corner} 0Z` }) : shape("circle", { class: "mark", r }));
  if (n.id === chosen) group.append(shape("circle", { class: "ring", r: r + 5 }));
  group.onclick = () => choose(n.id);
  return group;
}

// drawLabels writes each name below or above its node, where that covers nothing. The weightier nodes choose first.
function drawLabels(at, width) {
  const letter = 7, line = 13; // px, about
  const weight = (n) => [n.role === "head", n.silent, n.id === mesh.self, n.id === chosen].lastIndexOf(true);
  const taken = mesh.nodes.map((n) => ({ ...at(n.id), width: 2 * radius(n), height: 2 * radius(n) }));
  const free = (a) => !taken.some((b) => 2 * Math.abs(a.x - b.x) < a.width + b.width && 2 * Math.abs(a.y - b.y) < a.height + b.height);
  return [...mesh.nodes].sort((a, b) => weight(b) - weight(a)).flatMap((n) => {
    const text = shorten(label(n.id)), { x, y } = at(n.id), half = (letter * (text.length + 1)) / 2;
    const away = n.links.reduce((sum, l) => sum + at(l.id).y - y, 0) > 0 ? -1 : 1; // from most of its links
    const boxes = [away, -away].map((side) =>
      ({ x: Math.max(half, Math.min(x, width - half)), y: y + side * (radius(n) + line), width: 2 * half, height: line }));
    const box = boxes.find(free) ?? (n.id === chosen ? boxes[0] : undefined);
    if (!box) return [];
    taken.push(box);
    return shape("text", { x: box.x, y: box.y, class: n.id === mesh.self ? "own" : "" }, text);
  });
}

function drawMesh() {
  const width = byId("graph").clientWidth;
  if (mesh.nodes.length === 0 || width === 0) return;
  const { height, at } = fit(width), hueOf = colours();
  const picture = shape("svg", { width, height, role: "img", "aria-label": "The mesh. The tables below have the same facts." });
  for (const n of mesh.nodes) picture.append(...n.links.filter((l) => n.id < l.id).map((l) => drawLink(n, l, at)));
  picture.append(...mesh.nodes.map((n) => drawNode(n, at(n.id), hueOf.get(n.cluster))), ...drawLabels(at, width));
  fill("graph", [picture]);
}

function chooser(id) {
  return element("button", { className: "plain", onclick: () => choose(id) }, named(id));
}

function choose(id) {
  chosen = id;
  const n = nodesById.get(id);
  let place = [`, ${n.role ?? "a node"} in the cluster of `, named(n.cluster)];
  if (n.silent || n.cluster === id) place = [n.silent ? ", which did not answer" : ", head of its cluster"];
  fill("chosen", ["Links of ", element("b", {}, named(id)), " ", nodeId(id), ...place]);
  const best = [...n.links].sort((a, b) => b.in * b.out - a.in * a.out);
  const note = (l) => (nodesById.get(l.id).silent ? "silent" : l.bridge ? "bridge" : "");
  fill("links", best.length > 0 ? best.map((l) => row([chooser(l.id), link(l.in), link(l.out), note(l)])) : [row(["none"])]);
  drawMesh();
}

function showMesh(outcome) {
  mesh = outcome;
  nodesById = new Map(mesh.nodes.map((n) => [n.id, n]));
  const numbers = new Map(mesh.nodes.map((n, i) => [n.id, i]));
  const points = layOut(mesh.nodes.map((n) => n.links.map((l) => numbers.get(l.id))));
  places = new Map(mesh.nodes.map((n, i) => [n.id, points[i]]));

  const clusters = new Set(mesh.nodes.flatMap((n) => n.clusters)).size;
  const taken = new Date(Date.now() - mesh.age_ms).toLocaleTimeString();
  fill("census", [`${count(mesh.nodes.length - mesh.silent, "node")} in ${count(clusters, "cluster")}, at ${taken}`]);
  fill("silent", [`Neighbours hear ${count(mesh.silent, "more node")} that did not answer. `,
    "A silent node runs an older release, has just left, or cannot hear its neighbours. Nodes beyond it may be missing."]);
  byId("silent").hidden = mesh.silent === 0;
  const byName = [...mesh.nodes].sort((a, b) => a.silent - b.silent || a.name.localeCompare(b.name, undefined, { numeric: true }));
  fill("nodes", byName.map((n) =>
    row([chooser(n.id), nodeId(n.id), n.silent ? "silent" : n.role ?? "", n.cluster ? named(n.cluster) : "", n.links.length], n.id === mesh.self ? "own" : "")));
  byId("mesh").hidden = false;
  choose(nodesById.has(chosen) ? chosen : mesh.self);
}

async function takeCensus() {
  byId("ask").disabled = true;
  try {
    showMesh(await load("v1/nodes", censusWithin));
  } catch (error) {
    fill("census", [`no census: ${error.message}`]);
  }
  byId("ask").disabled = false;
}

byId("ask").onclick = takeCensus;
onWidth("graph", drawMesh);
firstLook.then(() => whileVisible(takeCensus, censusEvery));
