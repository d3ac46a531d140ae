// A spec's text is only ever set as textContent, and never reaches Plotly, which reads markup.
const COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#B8A800"];
const DASHES = ["dash", "dashdot", "dot"];
const AS_DECLARED = { color: "#999999", width: 1 };
const POLL_MS = 300;
const REST_MS = 400;

const byId = (id) => document.getElementById(id);
const shown = (number) => (number === null ? "–" : String(Number(number.toPrecision(4))));

let version = null;
let outline = null;
let sliders = new Map();
const moved = new Map();
const switchedOn = new Set();
const waiting = new Map();

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function alertOf(id, text) {
  Object.assign(byId(id), { hidden: !text, textContent: text });
}

async function ask(path, question) {
  const body = JSON.stringify({ version, values: Object.fromEntries(moved), ...question });
  const response = await fetch(path, { method: "POST", body });
  return response.json();
}

function sliderOf({ name, label, low, high, isLogarithmic }) {
  const [onScale, offScale] = isLogarithmic ? [Math.log, Math.exp] : [Number, Number];
  const span = onScale(high) - onScale(low);
  const range = element("input", { type: "range", min: 0, max: 1, step: 0.001, ariaLabel: name });
  const number = element("input", { type: "number", step: "any", ariaLabel: `${name}, exactly` });
  const date = element("small");
  const caption = element("span", {}, element("b", {}, name), " ", element("small", {}, label), " ", date);
  const row = element("div", { className: "slider" }, caption, number, range);
  // Enough digits for a narrow range far from zero, such as that of a date.
  const digits = 4 + Math.max(0, Math.floor(Math.log10(Math.abs(high) / (high - low))));
  const set = (value) => {
    moved.set(name, value);
    show(value);
    redraw();
  };
  const show = (value) => {
    number.value = moved.has(name) ? value : Number(value.toPrecision(7));
    range.value = (onScale(Math.min(Math.max(value, low), high)) - onScale(low)) / span;
    row.classList.toggle("moved", moved.has(name));
  };
  range.oninput = () => {
    const value = Number(offScale(onScale(low) + range.value * span).toPrecision(digits));
    set(Math.min(Math.max(value, low), high));
  };
  number.onchange = () => (Number.isFinite(number.valueAsNumber) ? set(number.valueAsNumber) : redraw());
  return { row, show, number, date };
}

function switchOf({ name, label }) {
  const box = element("input", { type: "checkbox", checked: switchedOn.has(name) });
  box.onchange = () => {
    box.checked ? switchedOn.add(name) : switchedOn.delete(name);
    redraw();
  };
  return element("label", {}, box, label);
}

function panelOf({ title, unit }, index) {
  const axes = [unit, index === 0 && outline.time].filter(Boolean).join(", ");
  const heading = element("h3", {}, title, " ", element("small", {}, axes));
  return element("section", {}, heading, element("div", { className: "plot" }));
}

function rebuild(fresh) {
  // A value that was changed in the file takes the place of the slider's.
  const declared = (from, name) => from.sliders.find((slider) => slider.name === name)?.value;
  for (const name of moved.keys()) if (declared(fresh, name) !== declared(outline, name)) moved.delete(name);
  for (const name of switchedOn) if (!fresh.scenarios.some((own) => own.name === name)) switchedOn.delete(name);
  outline = fresh;
  document.title = byId("title").textContent = outline.title;
  sliders = new Map(outline.sliders.map((slider) => [slider.name, sliderOf(slider)]));
  for (const { name, value } of outline.sliders) sliders.get(name).show(moved.get(name) ?? value);
  byId("sliders").replaceChildren(...[...sliders.values()].map(({ row }) => row));
  byId("scenarios").replaceChildren(...outline.scenarios.map(switchOf));
  waiting.clear();
  document.querySelectorAll(".plot").forEach((plot) => Plotly.purge(plot));
  byId("panels").replaceChildren(...outline.panels.map(panelOf));
  byId("diagram").hidden = !outline.diagram;
  if (outline.diagram) byId("diagram").src = `data:image/svg+xml,${encodeURIComponent(outline.diagram)}`;
}

function lineOf(scenario) {
  const index = outline.scenarios.findIndex(({ name }) => name === scenario);
  if (index < 0) return { color: COLOURS[0], width: 2.5 };
  return { color: COLOURS[1 + (index % (COLOURS.length - 1))], dash: DASHES[index % DASHES.length], width: 2 };
}

function dataTraces({ scenario, times, value, error, low, high }, scaled) {
  const color = scenario === null ? "#1c1f23" : lineOf(scenario).color;
  const bars = { type: "data", array: scaled(error), color, thickness: 1, width: 0 };
  const points = { x: times, y: scaled(value), mode: "markers", marker: { color, size: 6 } };
  if (error.some((size) => size !== null)) points.error_y = bars;
  if (high.every((end) => end === null)) return [points];
  const ends = scaled(low.flatMap((end, row) => [end, high[row], null]));
  const censored = { x: times.flatMap((time) => [time, time, time]), y: ends, mode: "lines" };
  return [points, { ...censored, line: { color, width: 4 }, opacity: 0.35 }];
}

// An axis stays as it is while the curves fill enough of it. That is steadier, and much quicker.
function rangeFor(traces, present) {
  const sizes = traces.flatMap(({ y, error_y }) => (error_y ? y.map((value, row) => value + error_y.array[row]) : y));
  const low = sizes.reduce((a, b) => Math.min(a, b), 0);
  const high = sizes.reduce((a, b) => Math.max(a, b), 0) || (low ? 0 : 1);
  const fits = present && present[0] <= low && high <= present[1] && high - low > 0.45 * (present[1] - present[0]);
  return fits ? present : [1.15 * low, 1.15 * high];
}

async function drawPanel(plot) {
  const { column, cases } = waiting.get(plot);
  waiting.delete(plot);
  const { data, scale } = outline.panels[column];
  const scaled = (numbers) => numbers.map((number) => (number === null ? null : number * scale));
  const curves = cases.map(({ times, outputs, line }) => ({ x: times, y: scaled(outputs[column]), mode: "lines", line }));
  const points = data.filter(({ scenario }) => scenario === null || cases.some((own) => own.scenario === scenario));
  const traces = [...curves, ...points.flatMap((own) => dataTraces(own, scaled))];
  const present = plot.layout?.yaxis.range;
  const range = rangeFor(traces, present);
  const lines = JSON.stringify(cases.map(({ scenario }) => scenario ?? ""));
  if (range === present && lines === plot.dataset.lines) {
    const atOnce = { mode: "immediate", transition: { duration: 0 }, frame: { duration: 0, redraw: false } };
    return Plotly.animate(plot, { data: curves.map(({ x, y }) => ({ x, y })) }, atOnce).catch(() => {});
  }
  plot.dataset.lines = lines;
  const layout = {
    margin: { l: 74, r: 16, t: 6, b: 36 },
    font: { size: 11 },
    showlegend: false,
    xaxis: { tickangle: 0, nticks: 4, showgrid: false, zeroline: false, fixedrange: true },
    yaxis: { range, fixedrange: true, tickformat: ",.10~g", hoverformat: ",.5~r" },
  };
  const config = { displayModeBar: false, responsive: true };
  return Plotly.react(plot, traces.map((trace) => ({ ...trace, hoverinfo: "x+y" })), layout, config);
}

// What is out of sight is drawn once the slider rests.
let resting = null;
function drawPanels(cases) {
  const plots = [...document.querySelectorAll(".plot")];
  plots.forEach((plot, column) => waiting.set(plot, { column, cases }));
  const inSight = plots.filter((plot) => {
    const { top, bottom } = plot.getBoundingClientRect();
    return top < innerHeight && bottom > 0;
  });
  clearTimeout(resting);
  resting = setTimeout(() => [...waiting.keys()].forEach(drawPanel), REST_MS);
  return Promise.all(inSight.map(drawPanel));
}

function drawLegend(cases) {
  const hasR0 = cases.some(({ r0 }) => r0.some((value) => value !== null));
  const changes = outline.isFrozen || cases.some(({ r0 }) => shown(r0[0]) !== shown(r0[1]));
  const headings = !hasR0 ? [] : changes ? outline.ends.map((time) => `R0 at the rates of ${time}`) : ["R0"];
  const rows = cases.map(({ label, line, r0 }) => {
    const swatch = element("span", { className: "swatch" });
    Object.assign(swatch.style, { borderColor: line.color, borderTopStyle: line.dash ? "dashed" : "solid" });
    const numbers = headings.map((_, index) => element("td", {}, shown(r0[index])));
    return element("tr", {}, element("td", {}, swatch, label), ...numbers);
  });
  const header = element("tr", {}, ...["", ...headings].map((text) => element("th", {}, text)));
  const caveat = hasR0 ? outline.aboutR0 : "";
  byId("cases").replaceChildren(element("caption", {}, element("small", {}, caveat)), header, ...rows);
}

function draw(answer) {
  alertOf("failure", answer.error ?? "");
  byId("results").classList.toggle("stale", Boolean(answer.error));
  const notes = new Set([...(answer.notes ?? []), ...outline.notes]);
  byId("notes").replaceChildren(...[...notes].map((note) => element("li", {}, note)));
  if (answer.error) return;
  for (const [name, slider] of sliders) {
    slider.date.textContent = answer.dates[name] ?? "";
    // A value may be a formula of others.
    if (!moved.has(name) && document.activeElement !== slider.number) slider.show(answer.values[name]);
  }
  const labelOf = (scenario) => outline.scenarios.find(({ name }) => name === scenario)?.label ?? "Baseline";
  const cases = answer.cases.map((own) => ({ ...own, label: labelOf(own.scenario), line: lineOf(own.scenario) }));
  if (moved.size && outline.declared) {
    cases.push({ ...outline.declared, label: "Baseline at the file's values", line: AS_DECLARED });
  }
  drawLegend(cases);
  return drawPanels(cases);
}

// One question at a time. What changes meanwhile is asked next, and the steps between are skipped.
let isDrawing = false;
let isBehind = false;
async function redraw() {
  isBehind = true;
  if (isDrawing) return;
  isDrawing = document.body.ariaBusy = true;
  while (isBehind) {
    isBehind = false;
    const asked = version;
    const scenarios = outline.scenarios.map(({ name }) => name).filter((name) => switchedOn.has(name));
    const answer = await ask("curves", { scenarios }).catch(() => ({ error: "The explorer did not answer." }));
    if (asked === version && !answer.isOutdated) await draw(answer);
  }
  isDrawing = document.body.ariaBusy = false;
  document.dispatchEvent(new Event("drawn"));
}

async function poll() {
  try {
    const state = await ask("state");
    alertOf("mistake", state.mistake && `${state.mistake}\n\nWhat is shown is the last version that could be read.`);
    if (state.outline) {
      version = state.version;
      rebuild(state.outline);
      redraw();
    }
  } catch {
    alertOf("mistake", "The explorer has stopped. Run the command again.");
    version = null;
  }
  setTimeout(poll, POLL_MS);
}

byId("reset").onclick = () => {
  moved.clear();
  redraw();
};

byId("download").onclick = async () => {
  const { name, text, error } = await ask("variant");
  if (error) return alertOf("failure", error);
  element("a", { download: name, href: `data:application/yaml,${encodeURIComponent(text)}` }).click();
};

poll();
