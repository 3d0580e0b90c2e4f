"use strict";
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const unpack = (text) => new Uint32Array(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
const times = unpack(data.times), nodes = unpack(data.nodes);
const canvas = byId("raster"), pen = canvas.getContext("2d");
const LEFT = 84, RIGHT = 14, RASTER = [8, 360], RATE = [380, 475], LEAST_SPAN_US = 1000;
const whole = { from: 0, to: data.span_us, low: -0.5, high: data.neurons - 0.5 };
let view = { ...whole }, dragStart = null;

const width = () => canvas.clientWidth - LEFT - RIGHT;
const xOf = (time) => LEFT + ((time - view.from) / (view.to - view.from)) * width();
const yOf = (node) => RASTER[1] - ((node - view.low) / (view.high - view.low)) * (RASTER[1] - RASTER[0]);
const timeAt = (x) => view.from + ((x - LEFT) / width()) * (view.to - view.from);
const nodeAt = (y) => view.low + ((RASTER[1] - y) / (RASTER[1] - RASTER[0])) * (view.high - view.low);
const nameOf = (node) => (data.names ? data.names[node] : String(node));

function firstAtOrAfter(time) {
  let low = 0, high = times.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (times[middle] < time) low = middle + 1;
    else high = middle;
  }
  return low;
}

function ticks(low, high, count, leastStep = 0) {
  const rough = (high - low) / count, power = 10 ** Math.floor(Math.log10(rough));
  const step = Math.max(leastStep, power * [1, 2, 5, 10].find((factor) => factor * power >= rough));
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, index) => +((first + index) * step).toPrecision(12));
}

function drawSpikes(first, last) {
  // Fainter as they crowd, so that a million still show their pattern.
  const crowding = (last - first) / (width() * (RASTER[1] - RASTER[0]));
  const size = Math.max(1, Math.min(4, 0.3 / Math.sqrt(crowding)));
  pen.globalAlpha = Math.max(0.03, Math.min(1, 0.5 / crowding));
  let shown = 0;
  for (let index = first; index < last; index++) {
    if (nodes[index] < view.low || nodes[index] > view.high) continue;
    pen.fillRect(xOf(times[index]) - size / 2, yOf(nodes[index]) - size / 2, size, size);
    shown++;
  }
  pen.globalAlpha = 1;
  return shown;
}

function drawRate() {
  // Whole snapshots, or the bins would beat against them.
  const bin = Math.ceil((view.to - view.from) / 250 / data.step_us) * data.step_us, points = [];
  for (let start = Math.floor(view.from / bin) * bin; start < view.to; start += bin) {
    const spikes = firstAtOrAfter(start + bin) - firstAtOrAfter(start);
    const x = xOf(Math.min(view.to, Math.max(view.from, start + (bin - data.step_us) / 2)));
    points.push([x, (spikes * 1e6) / bin / data.neurons]);
  }
  const top = Math.max(...points.map((point) => point[1])) || 1;
  const y = (rate) => RATE[1] - (rate / top) * (RATE[1] - RATE[0]);
  pen.beginPath();
  points.forEach(([x, rate]) => pen.lineTo(x, y(rate)));
  pen.stroke();
  return ticks(0, top, 3).map((rate) => [`${rate} Hz`, y(rate)]);
}

function draw() {
  const scale = window.devicePixelRatio || 1;
  canvas.width = canvas.clientWidth * scale;
  canvas.height = canvas.clientHeight * scale;
  pen.scale(scale, scale);
  pen.fillStyle = pen.strokeStyle = "#0072B2";
  const shown = drawSpikes(firstAtOrAfter(view.from), firstAtOrAfter(view.to + 1)), rateLabels = drawRate();
  pen.fillStyle = pen.strokeStyle = "#595959";
  pen.font = "12px sans-serif";
  pen.textAlign = "right";
  pen.textBaseline = "middle";
  const nodeLabels = ticks(view.low, view.high, 14, 1).map((node) => [nameOf(node).slice(0, 12), yOf(node)]);
  for (const [label, y] of [...nodeLabels, ...rateLabels]) pen.fillText(label, LEFT - 6, y, LEFT - 8);
  pen.textAlign = "center";
  for (const time of ticks(view.from / 1000, view.to / 1000, Math.max(2, width() / 90))) {
    pen.fillText(time, xOf(time * 1000), RATE[1] + 14);
  }
  pen.fillText("Network time (ms)", LEFT + width() / 2, RATE[1] + 34);
  for (const [top, bottom] of [RASTER, RATE]) pen.strokeRect(LEFT - 0.5, top - 0.5, width() + 1, bottom - top + 1);
  byId("view").textContent = `${(view.from / 1000).toFixed(1)} to ${(view.to / 1000).toFixed(1)} ms: ${shown} spikes.`;
}

function show(from, to, low = view.low, high = view.high) {
  const span = Math.min(whole.to, Math.max(LEAST_SPAN_US, to - from));
  from = Math.max(0, Math.min(from, whole.to - span));
  view = { from, to: from + span, low: Math.max(whole.low, low), high: Math.min(whole.high, high) };
  draw();
}

function move(fromShare, toShare) {
  const span = view.to - view.from;
  show(view.from + fromShare * span, view.to + toShare * span);
}

byId("zoom-in").onclick = () => move(0.25, -0.25);
byId("zoom-out").onclick = () => move(-0.5, 0.5);
byId("earlier").onclick = () => move(-0.5, -0.5);
byId("later").onclick = () => move(0.5, 0.5);
byId("reset").onclick = canvas.ondblclick = () => show(whole.from, whole.to, whole.low, whole.high);
canvas.onpointerdown = (event) => {
  dragStart = [event.offsetX, event.offsetY];
  canvas.setPointerCapture(event.pointerId);
};
canvas.onpointermove = ({ offsetX: x, offsetY: y }) => {
  const node = Math.round(nodeAt(y)) + 0, inside = node >= 0 && node < data.neurons && x >= LEFT && y <= RASTER[1];
  const name = inside && data.names ? ` (${data.names[node]})` : "";
  byId("pointer").textContent = inside ? `Neuron ${node}${name} at ${(timeAt(x) / 1000).toFixed(1)} ms.` : "";
  if (!dragStart) return;
  draw();
  pen.strokeRect(...dragStart, x - dragStart[0], y - dragStart[1]);
};
canvas.onpointercancel = () => (dragStart = null);
canvas.onpointerup = ({ offsetX: x, offsetY: y }) => {
  const start = dragStart;
  dragStart = null;
  if (!start || Math.abs(x - start[0]) < 5) return draw();
  const rising = (a, b) => a - b, [low, high] = [nodeAt(start[1]), nodeAt(y)].sort(rising);
  const rows = Math.abs(y - start[1]) > 15 && high > whole.low ? [Math.round(low) - 0.5, Math.round(high) + 0.5] : [];
  show(...[timeAt(start[0]), timeAt(x)].sort(rising), ...rows);
};
window.onresize = draw;
draw();
