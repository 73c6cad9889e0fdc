"use strict";

const trafficEvery = 5000; // ms, as the node counts
const shownMinutes = [2, 5, 10]; // the least of these that holds the node's history

let traffic = { step_ms: trafficEvery, steps: [] };

// roundUp returns the next of 1, 2, 4, 6, 10, 20 and so on, whose halves are round too.
function roundUp(value) {
  const power = 10 ** Math.floor(Math.log10(Math.max(value, 1)));
  return power * [1, 2, 4, 6, 10].find((factor) => factor * power >= value);
}

function rate(value, unit) {
  const power = Math.min(2, Math.floor(Math.log10(Math.max(value, 1)) / 3));
  return `${Number((value / 1000 ** power).toPrecision(3))} ${["", "k", "M"][power]}${unit}`;
}

// drawChart draws what was sent and heard of a counter, each second, up to now at the right edge.
function drawChart(counter, unit) {
  const width = byId(counter).clientWidth, height = 130, left = 64, right = width - 12, top = 8, bottom = height - 22;
  if (width === 0) return;
  const step = traffic.step_ms / 1000;
  const minutes = shownMinutes.find((m) => 60 * m >= step * traffic.steps.length) ?? shownMinutes.at(-1);
  const series = ["heard", "sent"].map((way) => ({ way, rates: traffic.steps.map((s) => s[`${counter}_${way}`] / step) }));
  const most = roundUp(Math.max(0, ...series.flatMap((s) => s.rates)));
  const x = (secondsAgo) => right - ((right - left) * secondsAgo) / (60 * minutes);
  const y = (value) => bottom - ((bottom - top) * value) / most;

  const chart = shape("svg", { width, height, role: "img", "aria-label": `${counter} sent and heard in the last ${minutes} minutes` });
  for (const value of [0, most / 2, most]) {
    chart.append(shape("line", { x1: left, x2: right, y1: y(value), y2: y(value) }),
      shape("text", { class: "value", x: left - 6, y: y(value) + 4 }, rate(value, unit)));
  }
  for (let ago = 0; ago <= minutes; ago += minutes > 5 ? 2 : 1) {
    chart.append(shape("text", { x: x(60 * ago), y: height - 4 }, ago === 0 ? "now" : `${ago} min`));
  }
  for (const { way, rates } of series.filter((s) => s.rates.length > 0)) {
    const stairs = rates.map((value, i) => `V${y(value)}H${x(step * (rates.length - 1 - i))}`).join("");
    chart.append(shape("path", { class: way, d: `M${x(step * rates.length)} ${y(rates[0])}${stairs}` }));
    fill(`${counter}-${way}`, [rate(rates.at(-1), unit)]);
  }
  fill(counter, [chart]);
}

function drawTraffic() {
  drawChart("bytes", "B/s");
  drawChart("frames", "/s");
}

async function followTraffic() {
  traffic = await load("v1/traffic").catch(() => traffic); // the header tells of a lost contact
  drawTraffic();
}

onWidth("bytes", drawTraffic);
firstLook.then(() => whileVisible(followTraffic, trafficEvery));
