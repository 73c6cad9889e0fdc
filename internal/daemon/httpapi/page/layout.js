"use strict";

const layoutRounds = 200; // at most
const layoutWork = 4e7; // pairs of nodes over all rounds: a fraction of a second

// hopsFrom returns the distance of every node from one. A link counts as one hop, whatever its quality.
function hopsFrom(start, neighbours) {
  const hops = new Uint16Array(neighbours.length);
  const reached = [start];
  for (const i of reached) {
    for (const j of neighbours[i]) {
      if (j === start || hops[j] > 0) continue;
      hops[j] = hops[i] + 1;
      reached.push(j);
    }
  }
  return hops;
}

// sketch places the nodes by their distances from the two ends of the graph, and from its side.
function sketch(hops) {
  const farthest = (score) => hops.reduce((best, _, i) => (score(i) > score(best) ? i : best), 0);
  const west = hops[farthest((i) => hops[0][i])];
  const east = hops[farthest((i) => west[i])];
  const north = hops[farthest((i) => west[i] * east[i])];
  return hops.map((_, i) => ({ x: (west[i] - east[i] + Math.cos(i)) / 2, y: north[i] + Math.sin(i) / 2 }));
}

// relax moves each node to where its distances on paper best match those in hops (stress majorization).
function relax(points, hops) {
  points.forEach((p, i) => {
    let x = 0, y = 0, weights = 0;
    points.forEach((q, j) => {
      const want = hops[i][j];
      if (want === 0) return;
      const dx = p.x - q.x, dy = p.y - q.y;
      const stretch = want / (Math.sqrt(dx * dx + dy * dy) || 1), weight = 1 / (want * want);
      x += weight * (q.x + dx * stretch);
      y += weight * (q.y + dy * stretch);
      weights += weight;
    });
    if (weights > 0) Object.assign(p, { x: x / weights, y: y / weights });
  });
}

// level turns the points about their centre, so that their long axis lies across the page.
function level(points) {
  const mean = (of) => points.reduce((sum, p) => sum + of(p), 0) / points.length;
  const cx = mean((p) => p.x), cy = mean((p) => p.y);
  const angle = Math.atan2(2 * mean((p) => (p.x - cx) * (p.y - cy)), mean((p) => (p.x - cx) ** 2 - (p.y - cy) ** 2)) / 2;
  const cos = Math.cos(angle), sin = Math.sin(angle);
  return points.map((p) => ({ x: (p.x - cx) * cos + (p.y - cy) * sin, y: (p.y - cy) * cos - (p.x - cx) * sin }));
}

// layOut returns a point for each node, given the numbers of its neighbours. The same graph gives the same points.
function layOut(neighbours) {
  const hops = neighbours.map((_, i) => hopsFrom(i, neighbours));
  const points = sketch(hops);
  for (let round = 0; round < Math.min(layoutRounds, layoutWork / points.length ** 2); round++) relax(points, hops);
  return level(points);
}
