// The layers of a run with map queries.

const heldNow = (state) => state.run.map.snapshots.findLast((s) => s.at <= state.time) ?? { parcels: [], foci: [], places: [] };

// recentQueries are the last thirty, of the last thirtieth of the run.
const recentQueries = (state) => state.run.map.queries.filter(([, , , , at]) => at <= state.time && state.time < at + state.run.end / 30).slice(-30);

// pixels turns a box into the arguments of a canvas's rectangle.
function pixels(view, [west, south, east, north]) {
  return [...view.place({ x: west, y: north }), (east - west) * view.scale, (north - south) * view.scale];
}

// The more nodes hold a parcel, the darker it is.
function drawParcels(ctx, { state, view, colours }) {
  const { parcels } = heldNow(state);
  const most = Math.max(1, ...parcels.map(([, holders]) => holders));
  ctx.fillStyle = colours.first;
  for (const [box, holders] of parcels) {
    const [x, y, width, height] = pixels(view, state.run.map.boxes[box]);
    ctx.globalAlpha = 0.08 + (0.32 * holders) / most;
    ctx.fillRect(x, y, Math.max(width - 0.5, 0.5), Math.max(height - 0.5, 0.5));
  }
}

function drawFeatures(ctx, { state, view, colours }) {
  ctx.fillStyle = colours.muted;
  ctx.globalAlpha = 0.6;
  for (const [x, y] of state.run.map.features) ctx.fillRect(...view.place({ x, y }), 1.2, 1.2);
}

// A query is dashed and orange if the source supplied some of its features.
function drawQueries(ctx, { state, view, colours }) {
  ctx.lineWidth = 1.5;
  for (const query of recentQueries(state)) {
    const [features, cached] = query.slice(6);
    ctx.strokeStyle = cached < features ? colours.write : colours.ink;
    ctx.setLineDash(cached < features ? [3, 2] : []);
    ctx.strokeRect(...pixels(view, query));
  }
}

// A focus is a cross in the colour of its node's cluster.
function drawFoci(ctx, { state, view, colours }) {
  ctx.lineWidth = 2;
  for (const [x, y, node] of heldNow(state).foci) {
    const [px, py] = view.place({ x, y });
    const [head] = state.nodes[node].heads;
    ctx.strokeStyle = head === undefined ? colours.ink : clusterColour(head);
    ctx.stroke(new Path2D(`M${px - 6} ${py}h12M${px} ${py - 6}v12`));
  }
}

const pathThrough = (view, points) => new Path2D("M" + points.map(([x, y]) => view.place({ x, y }).join(" ")).join("L"));

// ownerOf gives the number of the place whose focus is nearest to a point, measured in reaches.
function ownerOf(places, x, y) {
  let [owner, least] = [0, Infinity];
  places.forEach(({ focus, reach = 1 }, i) => {
    const distance = ((x - focus[0]) ** 2 + (y - focus[1]) ** 2) / reach ** 2;
    if (distance < least) [owner, least] = [i, distance];
  });
  return owner;
}

// territories samples the map, since the part of a focus is bounded by arcs, and may have holes.
// Each is a path of its strips, and one of its border.
function territories(places, [west, south, east, north]) {
  const n = 256;
  const [dx, dy] = [(east - west) / n, (north - south) / n];
  const parts = places.map(() => ({ area: new Path2D(), border: new Path2D() }));
  const divide = (a, b, x, y, width, height) => {
    for (const { border } of a === b ? [] : [parts[a], parts[b]]) {
      border.moveTo(x, y);
      border.lineTo(x + width, y + height);
    }
  };
  for (let row = 0, below; row < n; row++) {
    const y = south + row * dy;
    const owners = Array.from({ length: n }, (_, i) => ownerOf(places, west + (i + 0.5) * dx, y + dy / 2));
    let first = 0;
    owners.forEach((owner, i) => {
      divide(owner, below?.[i] ?? owner, west + i * dx, y, dx, 0);
      divide(owner, owners[i + 1] ?? owner, west + (i + 1) * dx, y, 0, dy);
      if (owners[i + 1] === owner) return;
      parts[owner].area.rect(west + first * dx, y, (i + 1 - first) * dx, dy);
      first = i + 1;
    });
    below = owners;
  }
  return parts;
}

function zoneOf({ zone: [west, south, east, north] }) {
  const area = new Path2D();
  area.rect(west, south, east - west, north - south);
  return { area, border: area };
}

// Each cluster's part is tinted in its colour. The parts are in metres, and are kept with their snapshot.
function drawPlaces(ctx, { state, view }) {
  const snapshot = heldNow(state);
  const { places } = snapshot;
  snapshot.parts ??= places.every((place) => place.zone) ? places.map(zoneOf) : territories(places, state.run.bounds);
  ctx.transform(view.scale, 0, 0, -view.scale, ...view.place({ x: 0, y: 0 }));
  ctx.lineWidth /= view.scale;
  snapshot.parts.forEach(({ area, border }, i) => {
    ctx.fillStyle = ctx.strokeStyle = clusterColour(places[i].head);
    ctx.globalAlpha = 0.13;
    ctx.fill(area);
    ctx.globalAlpha = 0.7;
    ctx.stroke(border);
  });
}

// zigzag is a spring between two points, with the same number of turns however long it is.
function zigzag([ax, ay], [bx, by], width) {
  const length = Math.hypot(bx - ax, by - ay) || 1;
  const sides = [0, 0, 0, 1, -1, 1, -1, 1, -1, 0, 0, 0];
  return sides.map((side, i) => {
    const [along, across] = [i / (sides.length - 1), (side * width) / length];
    return [ax + (bx - ax) * along - (by - ay) * across, ay + (by - ay) * along + (bx - ax) * across];
  });
}

// The foci of clusters are hexagons, joined by springs or by the edges of their triangulation.
function drawOverlay(ctx, { state, view, colours }) {
  const places = heldNow(state).places.filter((place) => !place.zone);
  const springs = state.run.map.placement === "springs";
  ctx.strokeStyle = colours.ink;
  ctx.globalAlpha = 0.55;
  places.forEach(({ focus, neighbours = [] }, i) => {
    for (const other of neighbours.filter((j) => j > i).map((j) => places[j].focus)) {
      ctx.stroke(pathThrough(view, springs ? zigzag(focus, other, 3 / view.scale) : [focus, other]));
    }
  });
  ctx.globalAlpha = 1;
  for (const { head, focus: [x, y] } of places) {
    const hexagon = new Path2D(`M${view.place({ x, y }).join(" ")}m0 -7l6 3.5v7l-6 3.5l-6 -3.5v-7z`);
    ctx.fillStyle = clusterColour(head);
    ctx.fill(hexagon);
    ctx.stroke(hexagon);
  }
}

const mapCensus = (state) => (state.run.map ? [count(heldNow(state).parcels.length, "parcel") + " cached"] : []);
