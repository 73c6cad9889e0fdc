"use strict";

const pollEvery = 1000; // ms
const giveUpAfter = 5000; // ms
const residues = 256;

// Whatever the daemon says enters the page as text nodes, never as markup.
function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

function shape(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

const byId = (id) => document.getElementById(id);
const fill = (id, children) => byId(id).replaceChildren(...children);
const row = (cells, className = "") => element("tr", { className }, ...cells.map((c) => element("td", {}, ...[c].flat())));
const nodeId = (id, own) => element("code", { className: id === own ? "own" : "" }, id);

let nodesById = new Map(); // of the last census
const label = (id) => nodesById.get(id)?.name || id;
const named = (id) => element("bdi", {}, label(id));
const percent = (delivery) => `${Math.round(100 * delivery)}%`;

function size(bytes) {
  const units = ["B", "KiB", "MiB", "GiB"];
  const power = Math.min(units.length - 1, Math.floor(Math.log2(bytes || 1) / 10));
  return `${Number((bytes / 1024 ** power).toFixed(1))} ${units[power]}`;
}

function link(delivery) {
  return [element("meter", { value: delivery, low: 0.4, high: 0.7, optimum: 1 }), percent(delivery)];
}

function cluster(c, own) {
  const facts = [c.members.length === 1 ? "1 member" : `${c.members.length} members`];
  if (c.buckets > 0) facts.push(c.in_sync ? "in sync" : "fetching its bucket");
  if (c.adjacent.length > 0) facts.push(`linked to ${c.adjacent.join(", ")}`);
  const buckets = c.owners.map((owners, b) =>
    row([b, c.residues[b], owners.map((id) => nodeId(id, own))], owners.includes(own) ? "own" : ""));
  return element("table", {},
    element("caption", {}, "Head ", nodeId(c.head, own), ` · ${facts.join(" · ")}`),
    element("thead", {}, element("tr", {}, ...["Bucket", "Residues", "Owners"].map((name) => element("th", {}, name)))),
    element("tbody", {}, ...buckets));
}

function neighbour(n) {
  const note = n.bridge ? "bridge" : n.out === 0 ? "not known to hear this node" : "";
  return row([named(n.id), nodeId(n.id), n.head ? nodeId(n.head) : "none", link(n.in), link(n.out), note]);
}

function show(s) {
  document.title = `cellcache ${s.id} ${s.name}`;
  fill("name", [s.name]);
  fill("id", [s.id]);
  fill("role", [s.role]);
  fill("lines", [s.lines]);
  fill("store", [`${size(s.bytes)} of ${size(s.max_bytes)}`]);
  fill("keeps", [s.whole_residues === residues ? "every line" : `${s.whole_residues} of ${residues} residues`]);
  fill("unheard", [s.unheard]);
  const notices = [...(s.alone ? [`Alone: ${s.alone}`] : []), ...(s.warnings ?? [])];
  fill("notices", notices.map((text) => element("p", { className: "notice" }, text)));
  fill("clusters", s.clusters.map((c) => cluster(c, s.id)));
  fill("neighbours", s.neighbours.length > 0 ? s.neighbours.map(neighbour) : [row(["none"])]);
  fill("interfaces", s.interfaces.map((i) => row([i.name, i.usable ? "in use" : i.reason])));
  fill("counters", Object.entries(s.counters).map(([name, count]) => row([name.replaceAll("_", " "), count])));
  byId("radio").hidden = s.interfaces.length === 0;
  document.querySelector("main").hidden = false;
}

async function load(path, within = giveUpAfter) {
  // location has no user name or password, which fetch would refuse.
  const reply = await fetch(new URL(path, location.href), { signal: AbortSignal.timeout(within) });
  const body = await reply.json();
  if (!reply.ok) throw new Error(body.error);
  return body;
}

// whileVisible does work now and after each pause. A page that nobody looks at costs nothing.
async function whileVisible(work, pause) {
  for (;;) {
    while (document.hidden) await new Promise((shown) => document.addEventListener("visibilitychange", shown, { once: true }));
    await work();
    await new Promise((over) => setTimeout(over, pause));
  }
}

// onWidth calls draw whenever an element's width has changed.
function onWidth(id, draw) {
  let width;
  new ResizeObserver(() => {
    if (width !== (width = byId(id).clientWidth)) requestAnimationFrame(draw);
  }).observe(byId(id));
}

async function poll() {
  try {
    show(await load("v1/status"));
    fill("contact", [`live, ${new Date().toLocaleTimeString()}`]);
    document.body.className = "";
  } catch (error) {
    fill("contact", [`no contact with the daemon: ${error.message}`]);
    document.body.className = "lost";
  }
}

const firstLook = poll(); // which lays the page out, so that the drawings know their width
firstLook.then(() => setTimeout(whileVisible, pollEvery, poll, pollEvery));
