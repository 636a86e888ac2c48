// What the editor adds to the map: the start, the handles, and the checks of what lies on free ground.
/* oxlint-disable no-unused-vars -- the scripts that follow use these */

const HANDLE_PIXELS = 6;
// A handle is at least this far from its shape's middle, so that a small shape can still be dragged.
const MIN_HANDLE_DISTANCE_PIXELS = 20;
// A region is searched for free ground at up to this many points along each axis.
const MAX_SAMPLES_PER_AXIS = 200;

const view = new MapView("The map and its regions");

// The pixels of a region's handles: a circle's on its rim, and any other's at its corners.
function handlesOf(region) {
  const {kind, points, radius} = region;
  const corners = kind === "circle" ? [[points[0][0] + radius, points[0][1]]] : cornersOf(region);
  const middle = view.toPixels(mean(points));
  return corners.map(corner => {
    const pixel = view.toPixels(corner);
    const stretch = Math.max(1, MIN_HANDLE_DISTANCE_PIXELS / (distance(middle, pixel) || Infinity));
    return pixel.map((value, axis) => middle[axis] + stretch * (value - middle[axis]));
  });
}

// `corners` are those of a polygon that is being drawn.
function drawDraft(layer, draft, corners) {
  const drawHandle = ([cx, cy], index) => add(layer, "circle", {class: "handle", cx, cy, r: HANDLE_PIXELS, "data-handle": index});
  if (draft.content.start) {
    const [x, y, yaw] = draft.content.start;
    const [cx, cy] = view.toPixels([x, y]);
    const r = Math.max(data.map.robot_radius * view.scale, HANDLE_PIXELS);
    add(layer, "circle", {class: `shape start${draft.chosen === START ? " chosen" : ""}`, cx, cy, r, "data-start": ""});
    add(layer, "text", {x: cx, y: cy + r + 16}, "start");
    view.drawArrow(layer, [cx, cy], yaw);
    if (draft.chosen === START) drawHandle([cx + ARROW_PIXELS * Math.cos(yaw), cy - ARROW_PIXELS * Math.sin(yaw)], 0);
  }
  if (draft.region && draft.region.cells === undefined) handlesOf(draft.region).forEach(drawHandle);
  if (corners.length) view.drawLine(layer, corners, {class: "sketch"});
}

class Ground {
  #image = null;
  #toPicture = null;
  #free = data.map.ground.free.match(/\d+/g).map(Number);
  // Regions are immutable, so each is checked once.
  #faults = new WeakMap();

  async load() {
    const picture = new Image();
    picture.src = data.map.picture.url;
    await picture.decode();
    const context = new OffscreenCanvas(picture.width, picture.height).getContext("2d");
    context.drawImage(picture, 0, 0);
    this.#image = context.getImageData(0, 0, picture.width, picture.height);
    this.#toPicture = view.pictureFrame.inverse();
  }

  isFree([x, y]) {
    if (!this.#image) return true;
    const {width, height, data: bytes} = this.#image;
    const {a, b, c, d, e, f} = this.#toPicture;
    const [column, row] = [Math.floor(a * x + c * y + e), Math.floor(b * x + d * y + f)];
    const isInside = column >= 0 && column < width && row >= 0 && row < height;
    return isInside && this.#free.every((value, channel) => bytes[4 * (row * width + column) + channel] === value);
  }

  // What is wrong with a region, or an empty string.
  faultOf(region) {
    if (!this.#image) return "";
    if (!this.#faults.has(region)) this.#faults.set(region, this.#findFault(region));
    return this.#faults.get(region);
  }

  #findFault(region) {
    const blocked = "has no free cell. It is in a wall, too near one, or off the map.";
    if (region.cells !== undefined) return region.has_free_cell ? "" : blocked;
    const corners = cornersOf(region);
    const radius = region.radius ?? 0;
    const [xs, ys] = [0, 1].map(axis => {
      const values = corners.map(corner => corner[axis]);
      const [low, high] = [Math.min(...values) - radius, Math.max(...values) + radius];
      return Array.from({length: MAX_SAMPLES_PER_AXIS}, (_, index) => low + (high - low) * (index + 0.5) / MAX_SAMPLES_PER_AXIS);
    });
    const contains = point => (region.kind === "circle" ? distance(point, corners[0]) < radius : isInPolygon(point, corners));
    const hasPoint = isWanted => xs.some(x => ys.some(y => isWanted([x, y])));
    if (hasPoint(point => this.isFree(point) && contains(point))) return "";
    return hasPoint(contains) ? blocked : "is empty.";
  }
}

function isInPolygon([x, y], corners) {
  const crossings = corners.filter(([x0, y0], index) => {
    const [x1, y1] = corners.at(index - 1);
    return (y0 > y) !== (y1 > y) && x < x0 + (x1 - x0) * (y - y0) / (y1 - y0);
  });
  return crossings.length % 2 === 1;
}
