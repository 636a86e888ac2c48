// Replays runs. `runs.rs` describes their data.

const MAX_REMARKS = 4;
const MAX_MARKS = 100;

const view = new MapView("The map, and the run so far");

for (const each of data.runs) {
  each.steps = each.steps.map(([sample, x, y, state, seconds, yaw]) => ({sample, at: [x, y], state, seconds, yaw}));
}

const run = () => data.runs[$("run").selectedIndex];
const steps = () => run().steps;
const step = () => steps()[Number($("time").value)];
// The index of the first step that is not before a sample.
const stepOf = sample => Math.min(steps().findLastIndex(earlier => earlier.sample < sample) + 1, steps().length - 1);
// Of a list of [sample, value], the value that holds at the step that is shown.
const valueNow = changes => changes?.findLast(([sample]) => sample <= step().sample)?.[1];

const CHART = {left: 50, right: 405, top: 30, bottom: 190};
const chartX = seconds => CHART.left + (CHART.right - CHART.left) * seconds / (steps().at(-1).seconds || 1);

// Plots the time left that the node forecast at each moment, beside the real time left.
function drawChart({notes, promise}) {
  const chart = $("chart");
  chart.replaceChildren();
  $("chart-box").hidden = !promise;
  if (!promise) return;
  const promises = (notes ?? []).filter(note => note.time_left > 0);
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
  add(chart, "text", {x: CHART.right - 10, y: CHART.bottom + 18}, steps().at(-1).seconds.toFixed(0));
  add(chart, "text", {x: 225, y: CHART.bottom + 22}, "seconds since the task began");
}

function showStatus(seconds) {
  const note = run().notes?.findLast(earlier => earlier.seconds <= seconds);
  const figures = note?.time_left > 0 ? `, probability ${note.probability.toFixed(3)}, ${note.time_left.toFixed(0)} s left` : "";
  $("status").textContent = note ? `${note.state}${figures}: ${data.messages[note.message]}` : "";
  for (const end of ["x1", "x2"]) $("cursor")?.setAttribute(end, chartX(seconds));
}

// Where the poses have a gap, the track is a dotted line, since nothing is known of it.
function drawRun(layer) {
  const {gaps = [], failure} = run();
  let piece = [];
  for (const {sample, at} of steps().slice(0, Number($("time").value) + 1)) {
    if (gaps.includes(sample)) {
      view.drawLine(layer, piece, {class: "route"});
      view.drawLine(layer, [piece.at(-1), at], {class: "route gap"});
      piece = [];
    }
    piece.push(at);
  }
  view.drawLine(layer, piece, {class: "route"});
  view.drawRobot(layer, [...step().at, step().yaw], {id: "robot"});
  if (failure) view.drawFailure(layer, steps()[stepOf(failure.sample)].at);
}

// The regions that were sent on a topic, as they are drawn now.
let sentRegions = null;

function showRegions() {
  const sent = valueNow(run().regions) ?? null;
  if (sent === sentRegions) return;
  sentRegions = sent;
  view.setRegions(withSentRegions(data.map.regions, sent ?? []));
}

function showStops() {
  const {stops = [], lap_ends: lapEnds = [], has_laps: hasLaps, failure} = run();
  const {sample, state} = step();
  const lastLap = stops.reduce((last, stop) => Math.max(last, stop.lap), 1);
  const lap = Math.min(1 + lapEnds.filter(end => end <= sample).length, lastLap);
  const asItStands = stop => (stop.sample !== null && stop.sample <= sample ? stop : {...stop, state: 0, reason: ""});
  const listed = stops.filter(stop => stop.lap === lap).map(asItStands);
  const isOver = state < 0 || (failure && failure.sample <= sample);
  const next = isOver ? -1 : listed.findIndex(stop => STOP_STATES[stop.state] === "pending");
  drawChecklist($("stops"), listed, next);
  $("lap").textContent = [hasLaps && `Lap ${lap}.`, next >= 0 && `Next stop: ${stopName(listed[next])}.`].filter(Boolean).join(" ");
}

function show() {
  const {sample, at: [x, y], state, seconds} = step();
  const labels = valueNow(run().labels) ?? [];
  const when = seconds === undefined ? `Step ${sample} of ${steps().at(-1).sample}` : `${seconds.toFixed(1)} s`;
  const where = labels.length ? `, in ${labels.join(" and ")}` : "";
  const remarks = (run().remarks ?? []).filter(([since]) => since <= sample).map(([, text]) => text);
  $("now").textContent = `${when}: at (${x.toFixed(2)}, ${y.toFixed(2)})${where}`;
  $("remarks").textContent = remarks.length ? `So far: ${remarks.slice(-MAX_REMARKS).join("; ")}.` : "";
  lightState(state);
  showRegions();
  showStops();
  view.drawPageLayer();
  if (seconds !== undefined) showStatus(seconds);
}

function jumpTo(sample) {
  $("time").value = stepOf(sample);
  show();
}

// The marks under the slider, each of which jumps to its step.
function drawMarks({failure, gaps = [], lap_ends: lapEnds = []}) {
  $("marks").replaceChildren();
  const marks = [
    ...lapEnds.slice(0, MAX_MARKS).map(sample => [sample, "lap-end", "|", "A lap ends"]),
    ...gaps.slice(0, MAX_MARKS).map(sample => [sample, "no-poses", "?", "The poses have a gap"]),
    ...(failure ? [[failure.sample, "error", "✗", failure.text]] : []),
  ];
  for (const [sample, kind, sign, title] of marks) {
    const style = `left: ${100 * stepOf(sample) / Math.max(steps().length - 1, 1)}%`;
    const mark = add($("marks"), "button", {type: "button", class: kind, style, title, "aria-label": title}, sign);
    mark.addEventListener("click", () => jumpTo(sample));
  }
}

function chooseRun() {
  const {task, summary, notes, failure, automaton} = run();
  $("task").textContent = task ?? data.task;
  $("summary").textContent = summary ?? data.summary;
  $("failure").textContent = failure ? `This run fails at ✗: ${failure.text}.` : "";
  $("status").hidden = !notes;
  $("time").max = steps().length - 1;
  $("time").value = 0;
  drawAutomaton(data.automata[automaton]);
  drawChart(run());
  drawMarks(run());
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

for (const {name} of data.runs) add($("run"), "option", {}, name);
for (const fact of data.facts) add($("facts"), "li", {}, fact);
$("time").addEventListener("input", show);
$("run").addEventListener("change", chooseRun);
$("play").addEventListener("click", () => play(timer === null));
view.onDraw = drawRun;
view.setMap(data.map);
view.setRegions(data.map.regions);
chooseRun();
