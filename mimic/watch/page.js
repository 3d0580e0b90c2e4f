// Asks the server for words and figures, and puts them in their places. Words only ever go in as text.
"use strict";

const WORDS_EVERY_MS = 400;
const FIGURES_EVERY_MS = 1500;
const CHECKS_EVERY_MS = 5000;
const PATIENCE_MS = 10000;
// After slow work the page rests so many times as long, to leave the computer to the run.
const REST_AFTER_FIGURES = 4;
const REST_AFTER_CHECKS = 10;

const byId = (id) => document.getElementById(id);
const choices = () => `cell=${byId("cell").value || 0}&span=${byId("span").value}`;
const shown = new Map();
// For each figure, the names of the axes that the user has zoomed.
const zoomed = new Map();
let words = null;
let drawnVersion = null;
let isDragging = false;

async function ask(question, signal) {
  const answer = await fetch(`${question}?${choices()}`, { signal });
  if (!answer.ok) throw new Error(answer.statusText);
  return answer.json();
}

function element(tag, children, className = "") {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

/** Whether this place has not been given this value already. Leaving it alone keeps the user's selection. */
function isNews(id, value) {
  const text = JSON.stringify(value);
  if (shown.get(id) === text) return false;
  shown.set(id, text);
  return true;
}

function fill(id, items, toElement) {
  if (isNews(id, items)) byId(id).replaceChildren(...items.map(toElement));
}

const tableRow = (texts) => element("tr", texts.map((text) => element("td", [text])));

function showWords() {
  for (const id of ["name", "state", "origin", "verdict"]) fill(id, [words[id]], String);
  const troubles = [...words.troubles];
  if (words.behind) troubles.push(["calm", "Reading the journal. The pictures are not yet up to date."]);
  if (!troubles.length) troubles.push(["calm", "No trouble has been seen."]);
  fill("troubles", troubles, ([level, text]) => element("p", [text], level));
  fill("facts", words.facts, ([label, text]) => element("div", [element("dt", [label]), element("dd", [text])]));
  fill("cell", words.cells, (cell) => element("option", [cell]));
  fill("checks", words.checks, tableRow);
  fill("events", words.events, tableRow);
  byId("cell-choice").hidden = words.cells.length < 2;
  byId("method").hidden = !words.checks.length;
  byId("log").hidden = !words.events.length;
  const hasAlarm = troubles.some(([level]) => level === "alarm");
  document.title = `${hasAlarm ? "TROUBLE: " : ""}${words.name}: ${words.state}`;
}

async function updateWords() {
  let isLost = false;
  try {
    words = await ask("words", AbortSignal.timeout(PATIENCE_MS));
    showWords();
  } catch {
    isLost = true;
    document.title = "Out of touch: mimic watch";
  }
  byId("lost").hidden = !isLost;
  document.body.classList.toggle("stale", isLost);
}

/** Draws a figure, and keeps the user's zoom. Plotly would drop that whenever an axis grows with the run. */
async function draw(place, figure) {
  const isNew = !place.data;
  for (const name of zoomed.get(place.id) ?? []) figure.layout[name].range = place.layout[name].range;
  place.style.height = `${figure.layout.height}px`;
  await Plotly.react(place, figure);
  if (isNew) place.on("plotly_relayout", (change) => noteZoom(place.id, Object.keys(change)));
}

/** A zoom comes as "xaxis.range[0]", and its undoing as "xaxis.range" or "xaxis.autorange". */
function noteZoom(id, keys) {
  const names = zoomed.get(id) ?? new Set();
  for (const [name, setting] of keys.map((key) => key.split("."))) {
    if (setting === "range[0]") names.add(name);
    if (setting === "range" || setting === "autorange") names.delete(name);
  }
  zoomed.set(id, names);
}

async function updateFigures() {
  const version = `${words?.version} ${choices()}`;
  if (!words || document.hidden || isDragging || version === drawnVersion) return;
  const { figures, captions } = await ask("figures");
  for (const section of document.querySelectorAll("[data-caption]")) {
    const caption = captions[section.dataset.caption];
    section.hidden = !caption;
    section.querySelector(".caption").textContent = caption ?? "";
  }
  const places = document.querySelectorAll(".plot");
  for (const place of places) place.hidden = !figures[place.id];
  for (const place of places) {
    const figure = figures[place.id];
    if (!figure || !isNews(place.id, figure)) continue;
    await draw(place, figure);
    // This lets new words in between two figures.
    await new Promise((resume) => setTimeout(resume));
  }
  drawnVersion = version;
}

/** Does `work` again and again. `restMs` is given how long it took. */
async function repeat(work, restMs) {
  for (;;) {
    const began = performance.now();
    // A server that is gone is reported by updateWords.
    await work().catch((error) => byId("lost").hidden && console.warn(error));
    await new Promise((resume) => setTimeout(resume, restMs(performance.now() - began)));
  }
}

// A section that appears can change the width of the others, without any change of the window's.
const resizer = new ResizeObserver((changes) => {
  for (const { target } of changes) {
    if (target.data && target.clientWidth) Plotly.Plots.resize(target);
  }
});
for (const place of document.querySelectorAll(".plot")) {
  resizer.observe(place);
  place.addEventListener("pointerdown", () => (isDragging = true));
}
for (const ending of ["pointerup", "pointercancel", "blur"]) addEventListener(ending, () => (isDragging = false));
for (const id of ["cell", "span"]) {
  byId(id).onchange = () => {
    zoomed.clear();
    updateFigures();
  };
}

updateWords().then(() => {
  repeat(updateWords, () => (words?.behind ? 0 : WORDS_EVERY_MS));
  repeat(updateFigures, (tookMs) => Math.max(FIGURES_EVERY_MS, REST_AFTER_FIGURES * tookMs));
  repeat(() => ask("check"), (tookMs) => Math.max(CHECKS_EVERY_MS, REST_AFTER_CHECKS * tookMs));
});
