// Replays runs. Each step is [x, y, state, label set], and for a recorded run also [..., seconds, yaw].

const SATISFIED = -1, VIOLATED = -2;

const toPixels = (x, y) => [(x - data.view.left) * data.view.scale, (data.view.top - y) * data.view.scale];

function drawMap() {
  const [width, height] = data.view.size, map = $("map");
  map.setAttribute("viewBox", `0 0 ${width} ${height}`);
  add(map, "image", {href: data.map, width, height});
  add(map, "polyline", {id: "trail"});
  for (const region of data.regions) {
    const [x, y] = toPixels(region.x, region.y);
    add(map, "text", {class: "region", x, y: Math.max(y - 6, 18)}, region.name);
  }
  add(map, "line", {id: "nose"});
  add(map, "circle", {id: "robot", r: 8});
}

// States go in rows by their distance from the start, with the two ends in the last row.
function layOut({states, edges, start}) {
  const depth = new Map([[start, 0]]);
  for (const [id, steps] of depth) {
    for (const edge of edges) if (edge.from === id && !depth.has(edge.to)) depth.set(edge.to, steps + 1);
  }
  const last = 1 + Math.max(-1, ...states.filter(state => state.id >= 0).map(state => depth.get(state.id) ?? 0));
  const rows = Array.from({length: last + 1}, () => []);
  for (const state of states) if (state.id !== VIOLATED) rows[state.id < 0 ? last : depth.get(state.id) ?? 0].push(state.id);
  const width = 170 * Math.max(2, ...rows.map(row => row.length)), positions = new Map();
  rows.forEach((row, y) => row.forEach((id, x) => positions.set(id, [width * (x + 0.5) / row.length, 30 + 115 * y])));
  positions.set(VIOLATED, [width + 50, 30 + 115 * last]);
  return {positions, width: width + 110, height: 60 + 115 * last};
}

function drawAutomaton(automaton) {
  const svg = $("states");
  svg.replaceChildren();
  $("automaton").classList.toggle("absent", !automaton);
  if (!automaton) return;
  const {positions, width, height} = layOut(automaton);
  $("automaton").setAttribute("viewBox", `0 0 ${width} ${height}`);
  const labels = [], fatal = new Set();
  for (const {from, to, label, guard} of automaton.edges) {
    const [[x0, y0], [x1, y1]] = [positions.get(from), positions.get(to)];
    const down = Math.sign(y1 - y0) || 1, bend = y1 - y0 === 115 || to === VIOLATED ? 0 : 90 * down;
    const [top, bottom] = [y0 + 17 * down, y1 - 17 * (y1 === y0 ? -1 : down)];
    const [x, y] = [(x0 + x1) / 2 + (y1 === y0 ? 0 : bend), (top + bottom) / 2 + (y1 === y0 ? 40 : 0)];
    const path = add(svg, "path", {class: to === VIOLATED ? "edge fatal" : "edge", d: `M${x0} ${top}Q${x} ${y} ${x1} ${bottom}`});
    add(path, "title", {}, guard);
    // The guard that violates the task is mostly the same in every state, so it is written once.
    if (to === VIOLATED && fatal.has(label)) continue;
    if (to === VIOLATED) fatal.add(label);
    labels.push({path, label, guard});
  }
  for (const {id, name} of automaton.states) {
    const [x, y] = positions.get(id), group = add(svg, "g", {class: "state", id: `state${id}`}), half = Math.max(id < 0 ? 42 : 26, 6 + 4.2 * name.length);
    add(group, "rect", {x: x - half, y: y - 17, width: 2 * half, height: 34, rx: 17});
    add(group, "text", {x, y: y + 5}, name);
  }
  drawLabels(svg, labels);
}

// The positions along an edge that are tried for its label, as shares of its length.
const LABEL_POSITION_SHARES = [0.55, 0.4, 0.7, 0.3, 0.8, 0.2, 0.88];

const overlap = (one, other) =>
  one.x < other.x + other.width && other.x < one.x + one.width && one.y < other.y + other.height && other.y < one.y + one.height;

// Each label takes the first position where it covers no state and no other label. If there is none, only the edge's
// tooltip shows the label.
function drawLabels(svg, labels) {
  const taken = [...svg.querySelectorAll(".state")].map(group => group.getBBox());
  // Short edges have the least choice.
  labels.sort((one, other) => one.path.getTotalLength() - other.path.getTotalLength());
  for (const {path, label, guard} of labels) {
    const text = add(svg, "text", {class: "guard"}, label.length > 22 ? label.slice(0, 21) + "…" : label);
    const {width, height} = text.getBBox();
    const boxAt = ({x, y}) => ({x: x - width / 2, y: y - height / 2, width, height});
    const points = LABEL_POSITION_SHARES.map(share => path.getPointAtLength(path.getTotalLength() * share));
    const point = points.find(candidate => !taken.some(box => overlap(box, boxAt(candidate))));
    if (!point) {
      text.remove();
      continue;
    }
    setAttributes(text, {x: point.x, y: point.y + 4});
    add(text, "title", {}, guard);
    taken.push(boxAt(point));
  }
}

const run = () => data.runs[$("run").selectedIndex];
const steps = () => run().steps;

const CHART = {left: 50, right: 405, top: 30, bottom: 190};
const chartX = seconds => CHART.left + (CHART.right - CHART.left) * seconds / (steps().at(-1)[4] || 1);

// Plots the time left that the node forecast at each moment, beside the real time left.
function drawChart({notes = [], promise}) {
  const chart = $("chart");
  chart.replaceChildren();
  chart.classList.toggle("absent", !promise);
  if (!promise) return;
  const promises = notes.filter(note => note.time_left > 0);
  const most = promises.reduce((longest, note) => Math.max(longest, note.time_left), Math.max(promise.real ?? 0, 1));
  const y = seconds => CHART.bottom - (CHART.bottom - CHART.top) * seconds / most;
  add(chart, "path", {class: "axis", d: `M${CHART.left} ${CHART.top}V${CHART.bottom}H${CHART.right}`});
  add(chart, "polyline", {id: "promised", points: promises.map(note => [chartX(note.seconds), y(note.time_left)]).join(" ")});
  if (promise.real !== null) {
    add(chart, "line", {id: "real", x1: chartX(promise.at), y1: y(promise.real), x2: chartX(promise.at + promise.real), y2: y(0)});
  }
  add(chart, "line", {id: "cursor", y1: CHART.top, y2: CHART.bottom});
  add(chart, "text", {x: 210, y: 14}, promise.real === null ? "Seconds left, as promised" : "Seconds left: promised (blue) and real (dashed)");
  add(chart, "text", {x: CHART.left - 22, y: CHART.top + 5}, most.toFixed(0));
  add(chart, "text", {x: CHART.left - 12, y: CHART.bottom + 12}, "0");
  add(chart, "text", {x: CHART.right - 10, y: CHART.bottom + 18}, steps().at(-1)[4].toFixed(0));
  add(chart, "text", {x: 225, y: CHART.bottom + 22}, "seconds since the task began");
}

function showStatus(seconds) {
  const note = run().notes?.findLast(earlier => earlier.seconds <= seconds);
  const figures = note?.time_left > 0 ? `, probability ${note.probability.toFixed(3)}, ${note.time_left.toFixed(0)} s left` : "";
  $("status").textContent = note ? `${note.state}${figures}: ${data.messages[note.message]}` : "";
  for (const end of ["x1", "x2"]) $("cursor")?.setAttribute(end, chartX(seconds));
}

function show() {
  const time = Number($("time").value);
  const [x, y, state, labels, seconds, yaw] = steps()[time];
  const [cx, cy] = toPixels(x, y);
  $("trail").setAttribute("points", steps().slice(0, time + 1).map(step => toPixels(step[0], step[1])).join(" "));
  setAttributes($("robot"), {cx, cy});
  for (const group of document.querySelectorAll(".state")) group.classList.toggle("current", group.id === `state${state}`);
  const when = seconds === undefined ? `Step ${time} of ${$("time").max}` : `${seconds.toFixed(1)} s`;
  const where = data.labels[labels].length ? `, in ${data.labels[labels].join(" and ")}` : "";
  const lit = $(`state${state}`) ? `; ${$(`state${state}`).textContent}` : "";
  $("now").textContent = `${when}: at (${x.toFixed(2)}, ${y.toFixed(2)})${where}${lit}`;
  if (seconds === undefined) return;
  setAttributes($("nose"), {x1: cx, y1: cy, x2: cx + 18 * Math.cos(yaw), y2: cy - 18 * Math.sin(yaw)});
  showStatus(seconds);
}

function chooseRun() {
  $("task").textContent = run().task ?? data.task;
  $("summary").textContent = run().summary ?? data.summary;
  $("status").classList.toggle("absent", !run().notes);
  $("time").max = steps().length - 1;
  $("time").value = 0;
  drawAutomaton(run().automaton ?? data.automaton);
  drawChart(run());
  show();
}

let timer = null;
function play(on) {
  clearInterval(timer);
  $("play").textContent = on ? "Pause" : "Play";
  const stride = Math.ceil(steps().length / 400), time = $("time");
  if (on && time.value === time.max) time.value = 0;
  timer = on ? setInterval(() => {
    time.value = Number(time.value) + stride;
    show();
    if (time.value === time.max) play(false);
  }, Math.max(30, 4000 / steps().length)) : null;
}

data.runs.forEach(({name, end}, index) => {
  const ending = end === SATISFIED ? data.success : end === VIOLATED ? "failed" : "unfinished";
  add($("run"), "option", {}, name ?? `Run ${index + 1}: ${ending}`);
});
for (const fact of data.facts ?? []) add($("facts"), "li", {}, fact);
$("facts").classList.toggle("absent", !data.facts);
drawMap();
$("time").addEventListener("input", show);
$("run").addEventListener("change", chooseRun);
$("play").addEventListener("click", () => play(timer === null));
chooseRun();
