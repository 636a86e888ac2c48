// The mouse, the keys and the side panel.

const HINTS = {
  move: "Drag a shape or one of its handles. Drag the map to move it, and scroll to zoom.",
  rect: "Drag from one corner to the opposite one.",
  circle: "Drag from the centre to the rim.",
  polygon: "Click each corner, and then the first again, or press Enter. Escape gives up.",
  start: "Press where the robot starts, and drag the way that it faces.",
};
// A shorter drag is a click.
const DRAG_PIXELS = 4;
const ZOOM_STEP = 1.5;
const ZOOM_PER_SCROLLED_PIXEL = 0.002;
const PIXELS_PER_SCROLLED_LINE = 30;

const draft = new Draft();
const view = new View();
let tool = "move";
// The corners of the polygon that is being drawn.
let corners = [];
// While a button is down: the pixel at which it was pressed, and the callback for dragging to a point.
let drag = null;

const distance = ([x0, y0], [x1, y1]) => Math.hypot(x1 - x0, y1 - y0);
const yawTowards = ([x0, y0], [x1, y1]) => Number(Math.atan2(y1 - y0, x1 - x0).toFixed(2));
// Rounds to centimetres, or to millimetres once the zoom makes those visible.
const snapped = metres => Number(metres.toFixed(view.scale > 500 ? 3 : 2));
const pointAt = pixel => view.toMetres(pixel).map(snapped);

function pixelOf(event) {
  const box = $("map").getBoundingClientRect();
  return [event.clientX - box.left, event.clientY - box.top];
}

function showPanel() {
  const {regions, start} = draft.content;
  $("list").replaceChildren(...regions.map((region, index) => new Option(region.name, index)));
  if (start) $("list").add(new Option("(the start)", START));
  $("list").value = draft.chosen ?? "";
  $("name").value = draft.region?.name ?? "";
  $("heading").value = (draft.chosen === START ? start[2] : draft.region?.heading) ?? "";
  $("name").disabled = !draft.canChange || draft.chosen === START;
  $("heading").disabled = !draft.canChange;
  $("delete").disabled = !draft.canChange;
  $("undo").disabled = !draft.canUndo;
  $("redo").disabled = !draft.canRedo;
  $("problem").textContent = start && view.isBlocked(start) ? "The start is not in a free cell." : "";
  $("hint").textContent = HINTS[tool];
  $("map").classList.toggle("moving", tool === "move");
  for (const button of $("tools").children) button.setAttribute("aria-pressed", button.id === tool);
}

function finish() {
  draft.commit();
  view.draw(draft, corners);
  showPanel();
}

function selectTool(name) {
  tool = name;
  corners = [];
  finish();
}

// Selects the name field, so that the user can name the new region at once.
function endDrawing() {
  selectTool("move");
  if (!$("name").disabled) $("name").select();
}

function closePolygon() {
  if (corners.length < 3) return;
  draft.addRegion({kind: "polygon", points: corners});
  endDrawing();
}

function addCorner(pixel) {
  const isAt = corner => corner !== undefined && distance(view.toPixels(corner), pixel) < 2 * HANDLE_PIXELS;
  if (isAt(corners[0]) || isAt(corners.at(-1))) closePolygon();
  else corners.push(pointAt(pixel));
}

// Each of these functions begins a drag at a point, and returns the callback for dragging to another point.

function dragNewShape(from) {
  const kind = tool;
  return to => {
    draft.revert();
    draft.addRegion(kind === "rect" ? {kind, points: [from, to]} : {kind, points: [from], radius: snapped(distance(from, to))});
  };
}

function dragHeading(at) {
  return to => draft.setStart([at[0], at[1], yawTowards(at, to)]);
}

function dragHandle(index) {
  if (draft.chosen === START) return dragHeading(draft.content.start);
  const {kind, points} = draft.region;
  if (kind === "circle") return to => draft.changeRegion({radius: snapped(distance(points[0], to))});
  if (kind === "polygon") return to => draft.changeRegion({points: points.with(index, to)});
  const opposite = cornersOf(draft.region)[(index + 2) % 4];
  return to => draft.changeRegion({points: [opposite, to]});
}

function dragChosen(from) {
  const shifted = ([x, y, ...rest], to) => [x + to[0] - from[0], y + to[1] - from[1], ...rest];
  const {start} = draft.content;
  if (draft.chosen === START) return to => draft.setStart(shifted(start, to));
  const {points} = draft.region;
  return to => draft.changeRegion({points: points.map(point => shifted(point, to))});
}

function dragMap(pixel) {
  const held = view.toMetres(pixel);
  return (_, to) => view.pin(held, to);
}

function beginDrag({button}, pixel, {handle, owner}) {
  const point = pointAt(pixel);
  if (button !== 0 || tool === "polygon") return dragMap(pixel);
  if (tool === "rect" || tool === "circle") return dragNewShape(point);
  if (tool === "start") {
    draft.setStart([...point, 0]);
    return dragHeading(point);
  }
  if (handle !== undefined) return dragHandle(Number(handle));
  draft.chosen = owner === undefined || owner === START ? owner ?? null : Number(owner);
  // Masks and the legend's regions are pixels, which cannot be moved here.
  return draft.chosen === null || draft.region?.cells !== undefined ? dragMap(pixel) : dragChosen(point);
}

$("map").addEventListener("pointerdown", event => {
  const target = {...event.target.dataset};
  // A name that is being typed must be applied before the selection changes.
  document.activeElement.blur();
  const pixel = pixelOf(event);
  $("map").setPointerCapture(event.pointerId);
  drag = {pixel, hasMoved: false, to: beginDrag(event, pixel, target)};
  view.draw(draft, corners);
});

$("map").addEventListener("pointermove", event => {
  const pixel = pixelOf(event);
  const point = pointAt(pixel);
  $("position").textContent = `x ${point[0].toFixed(2)}, y ${point[1].toFixed(2)}`;
  if (drag) {
    drag.hasMoved ||= distance(drag.pixel, pixel) >= DRAG_PIXELS;
    if (drag.hasMoved) drag.to(point, pixel);
  }
  if (drag || corners.length) view.draw(draft, corners.length ? [...corners, point] : []);
});

$("map").addEventListener("pointerup", event => {
  if (!drag) return;
  const {hasMoved, pixel} = drag;
  drag = null;
  const isDrawing = event.button === 0 && tool !== "move";
  if (isDrawing && tool !== "polygon" && (hasMoved || tool === "start")) return endDrawing();
  if (isDrawing && tool === "polygon" && !hasMoved) addCorner(pixel);
  if (event.button === 0 && !isDrawing) finish();
  else view.draw(draft, corners);
});

function cancelEdit() {
  drag = null;
  draft.revert();
  selectTool("move");
}

$("map").addEventListener("pointercancel", cancelEdit);
$("map").addEventListener("contextmenu", event => event.preventDefault());
$("map").addEventListener("wheel", event => {
  event.preventDefault();
  const pixels = event.deltaY * (event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : PIXELS_PER_SCROLLED_LINE);
  view.zoom(Math.exp(-pixels * ZOOM_PER_SCROLLED_PIXEL), pixelOf(event));
  view.draw(draft, corners);
}, {passive: false});

// Applies a field's change, unless it has a fault. A refused entry stays in its field to be corrected.
function enter(fault, change) {
  if (fault) {
    $("problem").textContent = fault;
    return;
  }
  change();
  finish();
}

$("name").addEventListener("change", () => {
  const name = $("name").value.trim().normalize("NFC");
  enter(draft.faultOf(name), () => draft.changeRegion({name}));
});

$("heading").addEventListener("change", () => {
  const text = $("heading").value.trim().replace("−", "-");
  const heading = text === "" ? null : Number(text);
  const fault = Math.abs(heading) <= 2 * Math.PI ? "" : "A heading is in radians, from -6.28 to 6.28.";
  enter(fault, () => (draft.chosen === START ? draft.setStart(draft.content.start.with(2, heading ?? 0)) : draft.changeRegion({heading})));
});

$("list").addEventListener("change", () => {
  draft.chosen = $("list").value === START ? START : Number($("list").value);
  finish();
});

function save() {
  document.activeElement.blur();
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([worldText(draft.content, $("map-path").value)], {type: "application/yaml"}));
  link.download = data.file_name ?? "world.yaml";
  link.click();
  draft.markSaved();
}

const COMMANDS = {
  undo: () => draft.undo(),
  redo: () => draft.redo(),
  delete: () => draft.deleteChosen(),
  "zoom-in": () => view.zoom(ZOOM_STEP, view.middle),
  "zoom-out": () => view.zoom(1 / ZOOM_STEP, view.middle),
  fit: () => view.fit(),
  save,
};

function runCommand(command) {
  COMMANDS[command]();
  finish();
}

function commandOf({key, ctrlKey, metaKey, shiftKey}) {
  if (ctrlKey || metaKey) return {z: shiftKey ? "redo" : "undo", y: "redo", s: "save"}[key.toLowerCase()];
  return {Delete: "delete", Backspace: "delete"}[key];
}

document.addEventListener("keydown", event => {
  const command = commandOf(event);
  const isTyping = event.target instanceof HTMLInputElement;
  if (event.key === "Escape") {
    cancelEdit();
  } else if (event.key === "Enter" && isTyping) {
    event.target.blur();
  } else if (event.key === "Enter" && corners.length) {
    event.preventDefault();
    closePolygon();
  } else if (command && !drag && (!isTyping || command === "save")) {
    event.preventDefault();
    runCommand(command);
  }
});

for (const command of Object.keys(COMMANDS)) $(command).addEventListener("click", () => runCommand(command));
for (const button of $("tools").children) button.addEventListener("click", () => selectTool(button.id));
window.addEventListener("beforeunload", event => draft.isSaved || event.preventDefault());

for (const [ground, colour] of Object.entries(data.ground)) {
  add($("key"), "span", {class: "swatch", style: `background: ${colour}`});
  $("key").append(ground);
}
$("map-field").hidden = !data.is_new;
$("map-path").value = data.source;
$("saving").textContent = data.is_new
  ? "Save downloads world.yaml. A relative path of the map counts from where you put that."
  : `Save downloads the file. Put it in place of ${data.source}, since its paths count from there.`;
showPanel();
runCommand("fit");
view.readPixels().then(showPanel);
