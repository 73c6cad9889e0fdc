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

// nearer cuts a polygon down to the side that is nearer to one focus than to another.
function nearer(polygon, [ax, ay], [bx, by]) {
  const lead = ([x, y]) => (x - (ax + bx) / 2) * (ax - bx) + (y - (ay + by) / 2) * (ay - by);
  return polygon.flatMap((from, i) => {
    const to = polygon[(i + 1) % polygon.length];
    const [f, t] = [lead(from), lead(to)];
    const crossing = f * t < 0 ? [from.map((c, axis) => c + ((to[axis] - c) * f) / (f - t))] : [];
    return f >= 0 ? [from, ...crossing] : crossing;
  });
}

// outline gives the corners of a cluster's part of the map: its zone, or the Voronoi cell of its focus.
function outline(place, places, bounds) {
  const [west, south, east, north] = place.zone ?? bounds;
  const box = [[west, south], [east, south], [east, north], [west, north]];
  return place.zone ? box : places.reduce((polygon, other) => nearer(polygon, place.focus, other.focus), box);
}

const pathThrough = (view, points) => new Path2D("M" + points.map(([x, y]) => view.place({ x, y }).join(" ")).join("L"));

// Each cluster's part is tinted in its colour.
function drawPlaces(ctx, { state, view }) {
  const { places } = heldNow(state);
  for (const place of places) {
    const path = pathThrough(view, outline(place, places, state.run.bounds));
    path.closePath();
    ctx.fillStyle = ctx.strokeStyle = clusterColour(place.head);
    ctx.globalAlpha = 0.13;
    ctx.fill(path);
    ctx.globalAlpha = 0.7;
    ctx.stroke(path);
  }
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
