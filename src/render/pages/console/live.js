// Polls for the robots' state and shows it. `robot_view.rs` makes its data.

const POLL_PERIOD_MS = 200;
const MAX_SILENCE_MS = 2000;
// A node sends its diagnostics once a second.
const MAX_NODE_SILENCE_S = 3;
const ANSWER_SHOWN_MS = 6000;
// In the order of the constants of the messages Status and Job.
const STATES = ["idle", "waiting", "planning", "executing", "paused", "succeeded", "failed"];
const JOB_STATES = ["waiting", "running", "suspended"];
const ACTIVE_STATES = ["waiting", "planning", "executing", "paused"];

const view = new MapView("The map, with the robots and their routes");
const builder = new JobBuilder(() => showRegions());
let robots = [];
let regions = [];
let mapVersion = "";
let isLoadingMap = false;
let heardAt = performance.now();
let linkError = "";
let answerTimer = null;

const robot = () => robots[Math.max($("robot").selectedIndex, 0)];
const stateOf = ({status}) => STATES[status?.state];
const isSilent = ({silent_for: seconds}) => seconds === null || seconds > MAX_NODE_SILENCE_S;
const secondsOf = ({sec, nanosec}) => sec + nanosec * 1e-9;

// Setting the same text again would undo the user's selection, and have a screen reader repeat it.
function setText(id, text) {
  if ($(id).textContent !== text) $(id).textContent = text;
}

// Redraws a list only if its items differ, so that a button is not replaced while it is pressed.
function drawList(id, items, drawItem) {
  $(`${id}-box`).hidden = items.length === 0;
  if (isSame(items, $(id).shownItems)) return;
  $(id).shownItems = items;
  $(id).replaceChildren();
  for (const item of items) drawItem(add($(id), "li", {}), item);
}

function drawDots(layer, points, kind) {
  add(layer, "path", {class: `obstacle ${kind}`, d: points.map(point => `M${view.toPixels(point)}h0`).join("")});
}

function drawRobot(layer, shown) {
  const {name, pose, route, obstacles, failures, is_located: isLocated} = shown;
  const isChosen = shown === robot();
  if (obstacles) {
    drawDots(layer, obstacles.standing, "standing");
    drawDots(layer, obstacles.lasting, "lasting");
    add(layer, "path", {class: "obstacle moving", d: obstacles.moving.map((point, index) => `${"ML"[index % 2]}${view.toPixels(point)}`).join("")});
  }
  if (ACTIVE_STATES.includes(stateOf(shown))) view.drawLine(layer, route, {class: isChosen ? "route" : "route other"});
  if (isChosen) failures.filter(({position}) => position).forEach(({position}) => view.drawFailure(layer, position));
  if (!pose) return;
  const disc = view.drawRobot(layer, pose, {class: `robot${isChosen ? "" : " other"}${isLocated ? "" : " lost"}`});
  if (robots.length > 1) add(layer, "text", {x: disc.cx.baseVal.value, y: disc.cy.baseVal.value + disc.r.baseVal.value + 16}, name);
}

function drawLive(layer) {
  for (const shown of robots) drawRobot(layer, shown);
  view.drawLine(layer, builder.route, {class: "route preview"});
  for (const {point} of [...builder.stops, ...builder.avoided].filter(place => place.point)) {
    const [cx, cy] = view.toPixels(point);
    add(layer, "circle", {class: "waypoint", cx, cy, r: 6});
  }
}

function showRegions() {
  const literals = new Set([...builder.stops, ...builder.avoided].map(place => place.literal));
  view.setRegions(regions, [...regions.keys()].filter(index => literals.has(regions[index].literal)));
}

function updateRegions() {
  const newest = withSentRegions(view.map?.regions ?? [], robot().regions);
  builder.setWorld(newest, view.map?.acts ?? []);
  if (isSame(newest, regions)) return;
  regions = newest;
  showRegions();
}

function showJob({status, progress}, state) {
  const isActive = ACTIVE_STATES.includes(state);
  setText("job-title", progress?.job_id ? `Job ${progress.job_id}` : "Task");
  setText("task", progress?.task || status?.task || "None");
  setText("figures", isActive && status.probability > 0 ? `${chanceText(status.probability)} chance, ${durationText(status.time_left)} left` : "");
  setText("message", status?.message ?? "");
  setText("waiting", isActive && progress?.waiting_for ? `Waiting for ${progress.waiting_for}` : "");
  const stops = progress?.stops ?? [];
  const lap = stops.reduce((last, stop) => Math.max(last, stop.lap), 1);
  const listed = stops.filter(stop => stop.lap === lap);
  setText("lap", lap > 1 ? `Lap ${lap}` : "");
  drawChecklist($("stops"), listed, isActive ? listed.findIndex(stop => STOP_STATES[stop.state] === "pending") : -1);
  drawList("notes", progress?.notes ?? [], (item, note) => item.append(note));
}

function showQueue({queue, now}) {
  const describe = ({id, task, state, priority, not_before: notBefore}) => {
    const minutes = Math.ceil((secondsOf(notBefore) - (now ?? Infinity)) / 60);
    return {id, task, facts: [JOB_STATES[state], priority && `priority ${priority}`, minutes > 0 && `due in ${minutes} min`].filter(Boolean)};
  };
  drawList("queue", queue.filter(job => JOB_STATES[job.state] !== "running").map(describe), (item, {id, task, facts}) => {
    const text = add(item, "span", {class: "name"}, `${id} `);
    add(text, "span", {class: "remark"}, facts.join(", "));
    add(text, "div", {class: "formula remark"}, task);
    add(item, "button", {type: "button", "aria-label": `Cancel ${id}`}, "Cancel").addEventListener("click", () => command({command: "cancel_job", id}));
  });
}

function showFailures({failures}) {
  drawList("failures", failures, (item, {job, task, place, reason, position, seen_at: seenAt}) => {
    const where = [place && `at ${place}`, position && `robot at (${position.map(metres => metres.toFixed(1)).join(", ")})`];
    item.append(reason);
    add(item, "div", {class: "remark"}, [new Date(1000 * seenAt).toLocaleTimeString(), job || task, ...where].filter(Boolean).join(", "));
  });
}

// Pause is never disabled for a lost connection, since it may get through.
function showControls({progress}, state, isConnected) {
  const isActive = ACTIVE_STATES.includes(state);
  const needsPerson = isActive && view.map?.acts.some(act => act.name === progress?.act && act.needs_person);
  $("pause").disabled = isConnected && state === "paused";
  $("resume").disabled = !isConnected || state !== "paused";
  $("cancel").disabled = !isActive;
  $("confirm").disabled = !isConnected || !needsPerson;
  $("decline").disabled = $("confirm").disabled;
}

// What keeps the page from being live, or an empty string.
function outage() {
  const silence = performance.now() - heardAt;
  if (link.needsToken) return "This console needs its token.";
  if (silence > MAX_SILENCE_MS) return `No connection for ${durationText(silence / 1000)}: ${linkError || "the console has not answered"}. The robot may still be moving.`;
  if (robot() && isSilent(robot())) return `The node ${robot().name} is not heard.`;
  return "";
}

function show() {
  const trouble = outage();
  const shown = robot();
  const state = shown && stateOf(shown);
  setText("outage", trouble);
  setText("state", trouble ? "not live" : state ?? "connecting");
  $("state").className = trouble ? "failed" : state ?? "";
  document.body.classList.toggle("stale", Boolean(trouble));
  $("login").hidden = !link.needsToken;
  if (!shown) return;
  const level = shown.battery;
  setText("battery", Number.isFinite(level) ? `Battery ${Math.round(100 * level)}%` : "");
  setText("map-remark", view.map ? (shown.is_located ? "" : "The robot's position is not known.") : "There is no map yet.");
  builder.setRobot(shown.name);
  showJob(shown, state);
  showQueue(shown);
  showFailures(shown);
  showControls(shown, state, !trouble);
  view.drawPageLayer();
}

async function loadMap(version) {
  isLoadingMap = true;
  try {
    view.setMap(await link.get("map"));
    mapVersion = version;
  } catch (error) {
    linkError = error.message;
  }
  isLoadingMap = false;
}

async function poll() {
  try {
    const state = await link.get("state");
    [robots, heardAt, linkError] = [state.robots, performance.now(), ""];
    if (state.map_version && state.map_version !== mapVersion && !isLoadingMap) loadMap(state.map_version);
    if (!isSame(robots.map(({name}) => name), [...$("robot").options].map(option => option.textContent))) {
      $("robot").replaceChildren(...robots.map(({name}) => new Option(name)));
      $("robot").hidden = robots.length === 1;
    }
    updateRegions();
  } catch (error) {
    linkError = error.message;
  }
  setTimeout(poll, POLL_PERIOD_MS);
  show();
}

async function command(request) {
  const answer = await link.send(robot().name, request).catch(error => ({message: `Not done: ${error.message}`, isError: true}));
  setText("answer", answer.message);
  $("answer").classList.toggle("error", Boolean(answer.isError));
  clearTimeout(answerTimer);
  // An error stays until the next command.
  if (!answer.isError) answerTimer = setTimeout(() => setText("answer", ""), ANSWER_SHOWN_MS);
}

view.onDraw = drawLive;
view.onRelease = ({pixel, button, regions: under}, hasMoved) => {
  if (hasMoved || button !== 0) return;
  const point = view.toMetres(pixel).map(metres => Number(metres.toFixed(2)));
  const literal = `at(${point.join(", ")})`;
  builder.addPlace(regions[under[0]] ?? {name: literal, literal, point});
};
for (const id of ["pause", "resume", "confirm", "decline"]) $(id).addEventListener("click", () => command({command: id}));
$("cancel").addEventListener("click", () => {
  const id = robot().progress?.job_id;
  command(id ? {command: "cancel_job", id} : {command: "cancel_task"});
});
$("robot").addEventListener("change", () => {
  updateRegions();
  show();
});
for (const form of document.forms) form.addEventListener("submit", event => event.preventDefault());
$("login").addEventListener("submit", () => link.setToken($("token").value));
// A request that hangs would otherwise leave the page looking live.
setInterval(show, MAX_SILENCE_MS / 4);
poll();
