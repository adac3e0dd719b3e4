// Asks for the run's state once a second, and draws it. Names only ever become `textContent`.
"use strict";

const INTERVAL = 1000, PATIENCE = 10000; // milliseconds
const LEVELS = 999; // the top of a curve; -1 is a gap
const MANY_CHARTS = 12, MANY_LINKS = 20;
const ENDINGS = { done: "good", interrupted: "warn", diverged: "bad", failed: "bad" };

const find = (selector, within = document) => within.querySelector(selector);
const wholeNumbers = new Intl.NumberFormat("en");
const whole = (count) => wholeNumbers.format(count);
const hasMany = (state) => state.measurements.total + state.inputs.total > MANY_CHARTS;
let newest = null, drawn = null;

// Words

function number(value, digits = 4) {
  if (value === null) return "–";
  const size = Math.abs(value);
  if (size && (size < 1e-3 || size >= 1e6)) return Number(value.toPrecision(digits)).toExponential();
  return String(Number(value.toPrecision(digits)));
}

function duration(seconds) {
  if (seconds === null) return "–";
  if (Math.abs(seconds) < 1) return `${number(Math.round(1e5 * seconds) / 100, 3)} ms`;
  if (seconds < 120) return `${number(seconds, 3)} s`;
  return seconds < 7200 ? `${number(seconds / 60, 3)} min` : `${number(seconds / 3600, 3)} h`;
}

function describeLimits([low, high]) {
  if (low === null) return high === null ? "no limits" : `at most ${number(high)}`;
  return high === null ? `at least ${number(low)}` : `limits ${number(low)} to ${number(high)}`;
}

function describeStatus(state) {
  if (state.status in ENDINGS) return [`ended: ${state.status}`, ENDINGS[state.status]];
  if (!state.steps) return ["waiting for the first step", ""];
  if (state.steps === state.planned_steps) return ["finishing", "good"];
  if (state.idle_seconds > 3 + 2 * (state.period ?? 0)) {
    return [`no step for ${duration(Math.round(state.idle_seconds))}`, "bad"];
  }
  const missing = state.outages.lasting;
  return missing ? [`running, ${whole(missing)} missing`, "bad"] : ["running", "good"];
}

// The page. Only what has changed is touched, since that is what a browser pays for.

function write(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

function keepChildren(parent, count, make) {
  while (parent.children.length > count) parent.lastElementChild.remove();
  while (parent.children.length < count) parent.append(make());
}

function fillTable(section, rows) {
  const body = find("tbody", section);
  keepChildren(body, rows.length, () => document.createElement("tr"));
  rows.forEach(({ cells, mood }, k) => {
    const row = body.children[k];
    keepChildren(row, cells.length, () => document.createElement("td"));
    cells.forEach((text, column) => write(row.children[column], text));
    if (row.className !== mood) row.className = mood;
    if (row.title !== cells[0]) row.title = cells[0];
  });
}

function showStatus(text, mood) {
  write(find("#status"), text);
  find("#status").className = mood;
  document.title = `${newest?.name ?? "zetanet"}: ${text}`;
}

function showRun(state) {
  const planned = state.planned_steps ? ` of ${whole(state.planned_steps)}` : "";
  const pace = state.period ? `period ${duration(state.period)}` : "lockstep";
  const way = state.has_devices ? "on devices" : state.transport === "sim" ? "simulated" : "over MQTT";
  write(find("#name"), state.name);
  write(find("#progress"), `${whole(state.steps)}${planned} steps · ${pace} · ${way}`);
  const isOver = state.status in ENDINGS && state.steps > 0;
  write(find("#message"), state.message + (isOver ? " The values are those of the last step shown." : ""));
  showStatus(...describeStatus(state));
}

function showOutages({ total, rows }) {
  const section = find("#outages"), more = total - rows.length;
  fillTable(section, rows.map(({ part, first, last }) => last === null
    ? { cells: [part, `missing since step ${whole(first)}`], mood: "bad" }
    : { cells: [part, `steps ${whole(first)} to ${whole(last)}`], mood: "" }));
  write(find(".remark", section), total ? (more ? `And ${whole(more)} more.` : "") : "None so far.");
}

function showLinks({ total, rows, missed_since, recent_steps, timed_steps }) {
  const section = find("#links"), isSorted = total > MANY_LINKS;
  const ordered = isSorted ? [...rows].sort((a, b) => b.is_quiet - a.is_quiet || b.share - a.share) : rows;
  fillTable(section, ordered.map((link) => ({
    cells: [
      link.name,
      whole(link.missed),
      `${(100 * link.share).toFixed(1)}%`,
      link.is_quiet ? "no packets" : duration(link.median),
      link.is_quiet ? "" : duration(link.longest),
    ],
    mood: link.is_quiet ? "bad" : link.share ? "warn" : "",
  })));
  const choice = rows.length < total ? `The worst ${rows.length} of ${whole(total)}. `
    : isSorted ? "The worst come first. " : "";
  const latency = rows.some((link) => link.median !== null)
    ? `Median and longest latency in the last ${whole(timed_steps)}.` : "No latency is measured.";
  write(find(".remark", section), `${choice}Misses since step ${whole(missed_since)}, and their `
    + `share of the last ${whole(recent_steps)} steps. ${latency}`);
}

// Charts. One that is out of sight is drawn when it comes into view.

const drawings = new WeakMap(), inSight = new WeakSet();
const sight = new IntersectionObserver((entries) => {
  for (const { target, isIntersecting } of entries) {
    if (isIntersecting) inSight.add(target); else inSight.delete(target);
  }
  drawCharts();
});

function newFigure() {
  const figure = find("#chart").content.firstElementChild.cloneNode(true);
  sight.observe(figure);
  return figure;
}

function showCharts(section, { total, charts }, state, whichOnes) {
  const grid = find(".charts", section), [first, end] = state.shown;
  grid.classList.toggle("many", hasMany(state));
  keepChildren(grid, charts.length, newFigure);
  charts.forEach((chart, k) => {
    const figure = grid.children[k], [least, most] = chart.span;
    // Enough digits to tell the values on this axis apart.
    const lost = Math.log10(Math.max(Math.abs(least), Math.abs(most)) / (most - least));
    const digits = Math.min(Math.max(Math.ceil(lost) + 2, 3), 7);
    write(find(".name", figure), chart.name);
    write(find(".value", figure), number(chart.value, digits));
    write(find(".least", figure), number(least, 7));
    write(find(".most", figure), number(most, 7));
    write(find(".alert", figure), chart.alert);
    write(find(".against", figure),
      chart.limits ? describeLimits(chart.limits) : chart.setpoints ? `set point ${number(chart.setpoint, 6)}` : "");
    if (figure.title !== chart.name) figure.title = chart.name;
    figure.classList.toggle("alerted", Boolean(chart.alert));
    drawings.set(figure, chart);
  });
  const time = state.step_seconds ? `, which is ${duration((end - first) * state.step_seconds)}` : "";
  const units = state.has_devices ? " In the devices' own units." : "";
  const choice = charts.length < total ? ` The ${charts.length} of ${whole(total)} ${whichOnes}.` : "";
  write(find(".remark", section), `Steps ${whole(first)} to ${whole(end - 1)}${time}.${units}${choice}`);
}

function drawCharts() {
  const style = getComputedStyle(document.documentElement);
  const [curve, text, bad] = ["--curve", "--text", "--bad"].map((name) => style.getPropertyValue(name));
  const due = [...document.querySelectorAll("figure")].filter((f) => inSight.has(f) && drawings.has(f));
  // All sizes are read before any is set, so that the page is laid out once.
  const sizes = due.map((figure) => find("canvas", figure).getBoundingClientRect());
  due.forEach((figure, k) => {
    if (!sizes[k].width) return;
    const chart = drawings.get(figure), pen = emptied(find("canvas", figure), sizes[k]);
    shadeOutages(pen, drawn);
    for (const level of chart.limit_levels ?? []) drawLine(pen, [level], bad, true, true);
    drawLine(pen, chart.curve, curve, Boolean(chart.limits), false);
    if (chart.setpoints) drawLine(pen, chart.setpoints, text, true, true);
    drawings.delete(figure);
  });
}

function emptied(canvas, size) {
  const [width, height] = [size.width, size.height].map((side) => Math.round(side * devicePixelRatio));
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  const pen = canvas.getContext("2d", { willReadFrequently: true }); // keeps it off the GPU
  pen.clearRect(0, 0, width, height);
  return pen;
}

function shadeOutages(pen, { shown: [first, end], outages }) {
  const slot = pen.canvas.width / (end - first);
  pen.beginPath();
  for (const outage of outages.rows) {
    const steps = (outage.last ?? end) + 1 - outage.first;
    pen.rect((outage.first - first) * slot, 0, steps * slot, pen.canvas.height);
  }
  pen.fillStyle = "#e3a23b30";
  pen.fill();
}

// Each level has a slot of the width. One that `isHeld`, or that lies between gaps, fills it.
function drawLine(pen, levels, colour, isHeld, isDashed) {
  const { width, height } = pen.canvas, slot = width / levels.length, margin = 2 * devicePixelRatio;
  pen.beginPath();
  levels.forEach((level, k) => {
    if (level < 0) return;
    const y = height - margin - (level / LEVELS) * (height - 2 * margin);
    const begins = !(levels[k - 1] >= 0), ends = !(levels[k + 1] >= 0);
    if (begins) pen.moveTo(k * slot, y);
    if (!isHeld) pen.lineTo((k + 0.5) * slot, y);
    if (isHeld && !begins && level !== levels[k - 1]) pen.lineTo(k * slot, y);
    if (ends || (isHeld && level !== levels[k + 1])) pen.lineTo((k + 1) * slot, y);
  });
  pen.strokeStyle = colour;
  pen.lineWidth = 1; // a wider line takes many times as long without a graphics card
  pen.setLineDash(isDashed ? [5, 4] : []);
  pen.stroke();
}

// The loop

function show(state) {
  if (document.hidden) return;
  drawn = state;
  find("#links").hidden = !state.links;
  if (!state.links) return;
  showCharts(find("#measurements"), state.measurements, state, "furthest from their set points");
  showCharts(find("#inputs"), state.inputs, state, "most at their limits, or else largest");
  showLinks(state.links);
  drawCharts();
}

// Drawing is what a browser takes from a loop on the same machine. Many charts skip every other turn.
function isWorthDrawing(state) {
  if (!drawn?.links || state.status in ENDINGS) return true;
  const rest = hasMany(drawn) ? 1.5 * INTERVAL : 0;
  return state.steps !== drawn.steps && state.at - drawn.at > rest;
}

async function fetchState() {
  try {
    const response = await fetch("state", { signal: AbortSignal.timeout(PATIENCE) });
    return await response.json();
  } catch {
    return null;
  }
}

async function poll() {
  const state = await fetchState();
  document.body.classList.toggle("lost", !state);
  if (state) {
    newest = { ...state, at: new Date() };
    showRun(newest);
    showOutages(newest.outages);
    if (isWorthDrawing(newest)) show(newest);
  } else {
    showStatus("connection lost", "bad");
    const age = newest ? ` This is how it stood at ${newest.at.toLocaleTimeString()}.` : "";
    write(find("#message"), `The run has ended or cannot be reached.${age}`);
  }
  if (!(state?.status in ENDINGS)) setTimeout(poll, INTERVAL);
}

function showAgain() {
  if (newest) show(newest);
}

addEventListener("resize", showAgain);
document.addEventListener("visibilitychange", showAgain);
poll();
