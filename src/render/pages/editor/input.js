// The tools, the pointer and the keys.

const HINTS = {
  move: "Drag a shape or one of its handles. Click again for the shape below. Drag the map to move it, and scroll to zoom.",
  rect: "Drag from one corner to the opposite one.",
  circle: "Drag from the centre to the rim.",
  polygon: "Click each corner, and then the first again, or press Enter. Backspace takes back a corner, and Escape all.",
  door: "Drag a rectangle from wall to wall, about 0.3 m deep.",
  lane: "Drag a rectangle from where the robot enters to where it leaves.",
  start: "Press where the robot starts, and drag the way that it faces.",
};
const NEW_DOOR = {open: 0.5};

const draft = new Draft();
const ground = new Ground();
const panel = new Panel(draft, ground);
let tool = "move";
// The corners of the polygon that is being drawn, and the point under the pointer.
let corners = [];
let hovered = [0, 0];

const yawTowards = ([x0, y0], [x1, y1]) => Number(Math.atan2(y1 - y0, x1 - x0).toFixed(2));
// Rounds to centimetres, or to millimetres once the zoom makes those visible.
const snapped = metres => Number(metres.toFixed(view.scale > 500 ? 3 : 2));
const pointAt = pixel => view.toMetres(pixel).map(snapped);

function draw() {
  const regions = draft.content.regions.map(region => ({...region, heading: region.settings.heading}));
  view.setRegions(regions, draft.region ? [draft.chosen] : []);
}

function finish() {
  draft.commit();
  draw();
  panel.show();
  $("hint").textContent = HINTS[tool];
  $("map").classList.toggle("moving", tool === "move");
  for (const button of $("tools").children) button.setAttribute("aria-pressed", button.id === tool);
}

// Whatever the user does first applies what has been typed, and is not done if that is refused.
function perform(change) {
  if (!panel.applyTyped()) return;
  change();
  finish();
}

function selectTool(name) {
  tool = name;
  corners = [];
}

// Selects the name field, so that the user can name the new region at once.
function endDrawing() {
  selectTool("move");
  finish();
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

// A lane runs along the longer side of its rectangle.
function laneDirection([x0, y0], [x1, y1]) {
  return yawTowards([x0, y0], Math.abs(x1 - x0) >= Math.abs(y1 - y0) ? [x1, y0] : [x0, y1]);
}

// Each of these functions begins a drag at a point, and returns the callback for dragging to another point.

function dragNewShape(from) {
  return to => {
    const rect = {kind: "rect", points: [from, to]};
    draft.revert();
    if (tool === "door") draft.addRegion({...rect, door: NEW_DOOR}, "door");
    else if (tool === "lane") draft.addRegion({...rect, zone: {direction: laneDirection(from, to)}}, "lane");
    else draft.addRegion(tool === "rect" ? rect : {kind: "circle", points: [from], radius: snapped(distance(from, to))});
  };
}

function dragHeading(at) {
  return to => draft.setStart([at[0], at[1], yawTowards(at, to)]);
}

const shifted = ([x, y, ...rest], from, to) => [x + to[0] - from[0], y + to[1] - from[1]].map(it => Number(it.toFixed(6))).concat(rest);

// A handle may be drawn away from what it moves, so that moves as far as the pointer does.
function dragHandle(index, from) {
  if (draft.chosen === START) return dragHeading(draft.content.start);
  const {kind, points, radius} = draft.region;
  if (kind === "circle") {
    return to => draft.changeRegion({radius: Math.max(snapped(radius + distance(points[0], to) - distance(points[0], from)), 0.01)});
  }
  if (kind === "polygon") return to => draft.changeRegion({points: points.with(index, shifted(points[index], from, to))});
  // Which of the rectangle's two points gives this corner its x, and which its y.
  const owners = [[0, 0], [1, 0], [1, 1], [0, 1]][index];
  const moved = (point, which, to) => shifted(point, from, to).map((value, axis) => (owners[axis] === which ? value : point[axis]));
  return to => draft.changeRegion({points: points.map((point, which) => moved(point, which, to))});
}

function dragChosen(from) {
  const {start} = draft.content;
  if (draft.chosen === START) return to => draft.setStart(shifted(start, from, to));
  const {points} = draft.region;
  return to => draft.changeRegion({points: points.map(point => shifted(point, from, to))});
}

// It returns nothing for a drag that moves the map.
function beginDrag(press) {
  const point = pointAt(press.pixel);
  if (press.button !== 0 || tool === "polygon") return undefined;
  if (tool === "start") {
    draft.setStart([...point, 0]);
    return dragHeading(point);
  }
  if (tool !== "move") return dragNewShape(point);
  if (press.target.handle !== undefined) return dragHandle(Number(press.target.handle), point);
  const owners = press.target.start === undefined ? press.regions : [START, ...press.regions];
  // What is selected is dragged, even from under another shape. A click on it selects the next one below.
  if (owners.includes(draft.chosen)) press.below = owners[(owners.indexOf(draft.chosen) + 1) % owners.length];
  else draft.chosen = owners[0] ?? null;
  // Masks and the legend's regions are pixels, which cannot be moved here.
  return draft.chosen === null || draft.region?.cells !== undefined ? undefined : dragChosen(point);
}

view.onDraw = layer => drawDraft(layer, draft, corners.length ? [...corners, hovered] : []);

view.onPress = press => {
  press.isRefused = !panel.applyTyped();
  if (press.isRefused) return undefined;
  document.activeElement.blur();
  const dragTo = beginDrag(press);
  draw();
  return dragTo && (pixel => {
    dragTo(pointAt(pixel));
    draw();
  });
};

view.onRelease = (press, hasMoved) => {
  if (press.isRefused || press.button !== 0) return;
  if (tool === "polygon") {
    if (!hasMoved) addCorner(press.pixel);
    draw();
  } else if (tool === "start" || (tool !== "move" && hasMoved)) {
    endDrawing();
  } else {
    if (!hasMoved) draft.chosen = press.below ?? draft.chosen;
    finish();
  }
};

view.onAbort = () => {
  draft.revert();
  draw();
};

$("map").addEventListener("pointermove", event => {
  hovered = pointAt(view.pixelOf(event));
  $("position").textContent = `x ${hovered[0].toFixed(2)}, y ${hovered[1].toFixed(2)}`;
  if (corners.length) view.drawPageLayer();
});

for (const id of ["name", ...Object.keys(SETTINGS)]) $(id).addEventListener("change", () => perform(() => {}));

$("list").addEventListener("change", () => {
  const {value} = $("list");
  perform(() => { draft.chosen = value === START ? START : Number(value); });
  panel.showChoice();
});

function save() {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([worldText(draft.content, $("map-path").value)], {type: "application/yaml"}));
  link.download = data.file_name ?? "world.yaml";
  link.click();
  draft.markSaved();
}

// While a polygon is being drawn, its last corner is what is undone or deleted.
const COMMANDS = {
  undo: () => (tool === "polygon" ? corners.pop() : draft.undo()),
  redo: () => tool === "polygon" || draft.redo(),
  delete: () => (tool === "polygon" ? corners.pop() : draft.deleteChosen()),
  save,
};

function commandOf({key, ctrlKey, metaKey, shiftKey}) {
  if (ctrlKey || metaKey) return {z: shiftKey ? "redo" : "undo", y: "redo", s: "save"}[key.toLowerCase()];
  return {Delete: "delete", Backspace: "delete"}[key];
}

document.addEventListener("keydown", event => {
  const command = commandOf(event);
  const isTyping = event.target instanceof HTMLInputElement;
  if (event.key === "Escape") {
    view.abortDrag();
    selectTool("move");
    finish();
  } else if (event.key === "Enter" && isTyping) {
    perform(() => event.target.blur());
  } else if (event.key === "Enter" && corners.length) {
    event.preventDefault();
    closePolygon();
  } else if (command && !view.isDragging && (!isTyping || command === "save")) {
    event.preventDefault();
    perform(COMMANDS[command]);
  }
});

for (const [id, command] of Object.entries(COMMANDS)) $(id).addEventListener("click", () => perform(command));
for (const button of $("tools").children) button.addEventListener("click", () => perform(() => selectTool(button.id)));
window.addEventListener("beforeunload", event => draft.isSaved || event.preventDefault());

for (const [kind, colour] of Object.entries(data.map.ground)) {
  add($("key"), "span", {class: "swatch", style: `background: ${colour}`});
  $("key").append(kind);
}
$("map-field").hidden = !data.is_new;
$("map-path").value = data.source;
$("saving").textContent = data.is_new
  ? "Save downloads world.yaml. A relative path of the map counts from where you put that."
  : `Save downloads the file. Put it in place of ${data.source}, since its paths count from there.`;
view.setMap(data.map);
finish();
ground.load().then(() => panel.showWarnings());
