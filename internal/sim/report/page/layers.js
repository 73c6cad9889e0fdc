// The layers of the replay, bottom first. Each has a draw(ctx, scene), where
// scene is {state, view, colours, write}, and one with a name has a checkbox.
// One that needs a part of the recording is left out of runs without it.
const layers = [
  { name: "places", draw: drawPlaces, needs: "map" },
  { name: "parcels", draw: drawParcels, needs: "map" },
  { name: "features", draw: drawFeatures, needs: "map" },
  { name: "queries", draw: drawQueries, needs: "map" },
  { name: "clusters", draw: drawClusters },
  { name: "links", draw: drawLinks },
  { draw: drawMemberships },
  { draw: drawSpread },
  { draw: drawFaults },
  { draw: drawNodes },
  { name: "overlay", draw: drawOverlay, needs: "map" },
  { name: "foci", draw: drawFoci, needs: "map" },
  { name: "names", draw: drawNames, off: true },
  { draw: drawScale },
];

// Hues are a golden angle apart, and leave red and orange to faults and writes.
const clusterColour = (head, alpha = 1) => `oklch(0.6 0.14 ${135 + ((head * 0.618034) % 1) * 215} / ${alpha})`;

function segment(ctx, view, a, b) {
  ctx.moveTo(...view.place(a));
  ctx.lineTo(...view.place(b));
}

function disc(ctx, [x, y], radius) {
  ctx.beginPath();
  ctx.arc(x, y, radius, 0, 2 * Math.PI);
}

// hull returns the corners of the points' convex hull, by Andrew's monotone chain.
function hull(points) {
  const turnsLeft = (o, a, b) => (a[0] - o[0]) * (b[1] - o[1]) > (a[1] - o[1]) * (b[0] - o[0]);
  const chain = (sorted) => {
    const corners = [];
    for (const p of sorted) {
      while (corners.length > 1 && !turnsLeft(corners.at(-2), corners.at(-1), p)) corners.pop();
      corners.push(p);
    }
    return corners.slice(0, -1);
  };
  points.sort((p, q) => p[0] - q[0] || p[1] - q[1]);
  return points.length < 2 ? points : [...chain(points), ...chain(points.reverse())];
}

function drawClusters(ctx, { state, view }) {
  const direction = (p, q) => Math.atan2(q[1] - p[1], q[0] - p[0]) - Math.PI / 2;
  for (const [head, members] of state.clusters()) {
    const corners = hull(members.map((node) => view.place(node)));
    const margin = view.radius * 2.8;
    ctx.beginPath();
    if (corners.length === 1) disc(ctx, corners[0], margin);
    else corners.forEach((p, i) => ctx.arc(...p, margin, direction(corners.at(i - 1), p), direction(p, corners[(i + 1) % corners.length])));
    ctx.fillStyle = clusterColour(head, 0.13);
    ctx.fill();
  }
}

function drawLinks(ctx, { state, view, colours }) {
  const good = new Path2D(), poor = new Path2D(), oneWay = new Path2D();
  for (const { a, b, worse } of state.pairs()) segment(worse === 0 ? oneWay : worse < 0.5 ? poor : good, view, a, b);
  // The more links there are, the fainter each is.
  ctx.globalAlpha = clamp(12 / Math.sqrt(state.links.size), 0.22, 0.7);
  ctx.strokeStyle = colours.link;
  ctx.stroke(good);
  ctx.setLineDash([3, 3]);
  ctx.stroke(poor);
  ctx.globalAlpha *= 1.4;
  ctx.strokeStyle = colours.fault;
  ctx.stroke(oneWay);
}

function drawMemberships(ctx, { state, view }) {
  ctx.lineWidth = clamp(view.radius / 3.5, 0.8, 1.8);
  for (const node of state.nodes) {
    for (const head of node.heads) {
      ctx.beginPath();
      segment(ctx, view, node, state.nodes[head]);
      ctx.strokeStyle = clusterColour(head, 0.75);
      ctx.stroke();
    }
  }
}

function drawSpread(ctx, { state, view, colours, write }) {
  if (!write) return;
  ctx.fillStyle = ctx.strokeStyle = colours.write;
  for (const [node, at] of state.holders(write)) {
    // The front of the wave glows: those reached in the latest third of its time.
    const fresh = at - write.at >= (state.time - write.at) * 0.67;
    ctx.globalAlpha = fresh ? 0.4 : 0.18;
    disc(ctx, view.place(node), view.radius * (fresh ? 2.8 : 2));
    ctx.fill();
  }
  ctx.globalAlpha = 1;
  ctx.lineWidth = 2;
  disc(ctx, view.place(state.nodes[write.writer]), view.radius * 2 + 6);
  ctx.stroke();
}

function drawFaults(ctx, { state, view, colours }) {
  ctx.strokeStyle = colours.fault;
  ctx.lineWidth = 1.5;
  for (const node of state.recentFaults().flatMap((fault) => fault.nodes ?? [])) {
    disc(ctx, view.place(state.nodes[node]), view.radius * 2.2);
    ctx.stroke();
  }
}

// drawSymbol draws one node. Its shape tells its role, so colour is never needed for that.
function drawSymbol(ctx, role, [x, y], r, colour, colours) {
  ctx.beginPath();
  if (role === "down") {
    for (const side of [r, -r]) {
      ctx.moveTo(x - r, y - side);
      ctx.lineTo(x + r, y + side);
    }
  } else if (role === "gateway") {
    for (const [dx, dy] of [[1, 0], [0, 1], [-1, 0], [0, -1]]) ctx.lineTo(x + dx * r * 1.45, y + dy * r * 1.45);
    ctx.closePath();
  } else {
    ctx.arc(x, y, role === "head" ? r * 1.5 : r * 0.85, 0, 2 * Math.PI);
  }
  ctx.fillStyle = colour;
  ctx.fill();
  ctx.strokeStyle = { down: colours.fault, head: colours.ink, gateway: colours.ink }[role] ?? colours.card;
  ctx.lineWidth = clamp(r / (role === "head" || role === "down" ? 2.5 : 5), 0.5, 2);
  ctx.stroke();
}

function drawNodes(ctx, { state, view, colours, write }) {
  const holders = write && state.holders(write);
  for (const node of state.nodes) {
    let colour = node.heads.length > 0 ? clusterColour(node.heads[0]) : colours.first;
    if (write) colour = holders.has(node) ? colours.write : colours.link;
    drawSymbol(ctx, node.role, view.place(node), view.radius, colour, colours);
  }
}

function drawNames(ctx, { state, view, colours }) {
  ctx.fillStyle = colours.ink;
  for (const node of state.nodes) {
    const [x, y] = view.place(node);
    ctx.fillText(node.name, x + view.radius * 1.6 + 2, y - view.radius);
  }
}

function drawScale(ctx, { state, view, colours }) {
  ctx.fillStyle = colours.muted;
  const y = view.height - 4;
  if (state.run.laidOut) {
    ctx.fillText("placed by hop count: the topology has no positions", 0, y);
    return;
  }
  const metres = roundStep(40 / view.scale);
  ctx.fillRect(0, y - 4, metres * view.scale, 1.5);
  ctx.fillText(number(metres) + " m", metres * view.scale + 6, y);
}
