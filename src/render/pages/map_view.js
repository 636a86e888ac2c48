// The map with its regions and axes, which can be zoomed and moved. Each page draws its own layer on top.
// The picture is placed in metres, and all else in pixels, so that lines and text keep their size.
/* oxlint-disable no-unused-vars -- the scripts that follow use these */

const ARROW_PIXELS = 34;
const PIXELS_PER_METRE = {least: 1e-3, most: 1e5};
// A shorter drag is a click. A finger shakes more than a mouse.
const DRAG_PIXELS = {mouse: 4, touch: 10};
// A press this near to a region's middle is on that region, however small it is drawn.
const REACH_PIXELS = {mouse: 9, touch: 22};
const ZOOM_STEP = 1.5;
const ZOOM_PER_SCROLLED_PIXEL = 0.002;
const PIXELS_PER_SCROLLED_LINE = 30;
const MIN_TICK_PIXELS = 60;
const AXIS_PIXELS = {x: 16, y: 32};
const NARROW_PIXELS = 500;
const NAME_PIXELS = {perCharacter: 7.5, height: 15};

function cornersOf({kind, points}) {
  if (kind !== "rect") return points;
  const [[x0, y0], [x1, y1]] = points;
  return [[x0, y0], [x1, y0], [x1, y1], [x0, y1]];
}

// The regions of a world, and those that came on a topic, which replace any of the same name.
function withSentRegions(regions, sent) {
  const sentByName = new Map(sent.map(region => [region.name, region]));
  const own = regions.map(region => (sentByName.has(region.name) ? {...sentByName.get(region.name), zone: region.zone, door: region.door} : region));
  return [...own, ...sent.filter(region => !regions.some(other => other.name === region.name))];
}

class MapView {
  // A page replaces these. A press is {pixel, button, regions, target}, where `regions` are the indices under it.
  onDraw = _layer => {};
  // It returns the callback for dragging to a pixel, or nothing to have the drag move the map.
  onPress = _press => undefined;
  onRelease = (_press, _hasMoved) => {};
  onAbort = () => {};

  // What `map_data.rs` gives.
  map = null;
  scale = 1;
  // The top left corner, in metres.
  #left = 0;
  #top = 0;
  // Until the user moves the view, it follows the size of its box.
  #isFitted = true;
  #regions = [];
  #chosen = [];
  #svg;
  #layers = {};
  // The pixel of each pointer that is down, by its id.
  #pointers = new Map();
  #drag = null;

  constructor(description) {
    this.#svg = $("map");
    this.#svg.setAttribute("aria-label", description);
    for (const name of ["picture", "shapes", "page", "names", "axes"]) this.#layers[name] = add(this.#svg, "g", {});
    this.#layers.page.classList.add("layer");
    const buttons = add($("map-box"), "div", {id: "map-buttons"});
    for (const [id, text, label, command] of [
      ["zoom-in", "+", "Zoom in", () => this.#zoom(ZOOM_STEP, this.#middle)],
      ["zoom-out", "−", "Zoom out", () => this.#zoom(1 / ZOOM_STEP, this.#middle)],
      ["fit", "Fit", "Show the whole map", () => this.#fit()],
    ]) {
      add(buttons, "button", {id, type: "button", "aria-label": label}, text).addEventListener("click", command);
    }
    this.#listen();
    new ResizeObserver(() => (this.#isFitted ? this.#fit() : this.draw())).observe($("map-box"));
  }

  setMap(map) {
    this.map = map;
    const {url, width, height} = map.picture;
    this.#layers.picture.replaceChildren();
    add(this.#layers.picture, "image", {href: url, width, height, transform: this.pictureFrame});
    if (this.#isFitted) this.#fit();
    else this.draw();
  }

  // `chosen` are the indices of the regions to highlight.
  setRegions(regions, chosen = []) {
    this.#regions = regions;
    this.#chosen = chosen;
    this.draw();
  }

  // The transform from the pixels of the map's picture to metres.
  get pictureFrame() {
    const {frame, height} = this.map.picture;
    return new DOMMatrix(frame).multiply(new DOMMatrix([1, 0, 0, -1, 0, height]));
  }

  get isDragging() { return this.#drag !== null; }
  get #middle() { return [this.#svg.clientWidth / 2, this.#svg.clientHeight / 2]; }

  toPixels([x, y]) { return [(x - this.#left) * this.scale, (this.#top - y) * this.scale]; }
  toMetres([x, y]) { return [this.#left + x / this.scale, this.#top - y / this.scale]; }

  pixelOf(event) {
    const box = this.#svg.getBoundingClientRect();
    return [event.clientX - box.left, event.clientY - box.top];
  }

  // Moves the view so that a point in metres is at a pixel.
  #pin([x, y], [across, down], isFitted = false) {
    this.#left = x - across / this.scale;
    this.#top = y + down / this.scale;
    this.#isFitted = isFitted;
    this.draw();
  }

  #zoom(factor, from, to = from) {
    const point = this.toMetres(from);
    this.scale = Math.min(Math.max(this.scale * factor, PIXELS_PER_METRE.least), PIXELS_PER_METRE.most);
    this.#pin(point, to);
  }

  #fit() {
    if (!this.map || !this.#svg.clientWidth || !this.#svg.clientHeight) return;
    const [left, bottom, right, top] = this.map.bounds;
    // The buttons must not cover a place or its name. A narrow screen has no room to spare for the y axis.
    const above = $("map-buttons").offsetTop + $("map-buttons").offsetHeight + NAME_PIXELS.height;
    const beside = this.#svg.clientWidth > NARROW_PIXELS ? AXIS_PIXELS.y : 0;
    const [width, height] = [this.#svg.clientWidth - beside, Math.max(this.#svg.clientHeight - above - AXIS_PIXELS.x, 1)];
    this.scale = Math.min(width / (right - left), height / (top - bottom));
    this.#pin([(left + right) / 2, (bottom + top) / 2], [beside + width / 2, above + height / 2], true);
  }

  #listen() {
    this.#svg.addEventListener("pointerdown", event => this.#press(event));
    this.#svg.addEventListener("pointermove", event => this.#move(event));
    this.#svg.addEventListener("pointerup", event => {
      const drag = this.#drag;
      this.#pointers.delete(event.pointerId);
      this.#drag = null;
      if (drag) this.onRelease(drag.press, drag.hasMoved);
    });
    this.#svg.addEventListener("pointercancel", event => {
      this.#pointers.delete(event.pointerId);
      this.abortDrag();
    });
    this.#svg.addEventListener("contextmenu", event => event.preventDefault());
    this.#svg.addEventListener("wheel", event => {
      event.preventDefault();
      const pixels = event.deltaY * (event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : PIXELS_PER_SCROLLED_LINE);
      this.#zoom(Math.exp(-pixels * ZOOM_PER_SCROLLED_PIXEL), this.pixelOf(event));
    }, {passive: false});
  }

  abortDrag() {
    if (!this.#drag) return;
    this.#drag = null;
    this.onAbort();
  }

  // The topmost is first.
  #regionsAt(event, reach) {
    const pixel = this.pixelOf(event);
    const under = document.elementsFromPoint(event.clientX, event.clientY).flatMap(it => it.dataset.region ?? []);
    const gaps = this.#regions.map(({points}) => distance(this.toPixels(mean(points)), pixel));
    const near = [...gaps.keys()].filter(index => gaps[index] <= reach).sort((one, other) => gaps[one] - gaps[other]);
    return [...new Set([...near, ...under.map(Number)])];
  }

  #press(event) {
    if (!this.map) return;
    const pixel = this.pixelOf(event);
    const device = event.pointerType === "touch" ? "touch" : "mouse";
    const press = {pixel, button: event.button, regions: this.#regionsAt(event, REACH_PIXELS[device]), target: {...event.target.dataset}};
    this.#svg.setPointerCapture(event.pointerId);
    this.#pointers.set(event.pointerId, pixel);
    // A second finger begins a pinch.
    if (this.#pointers.size > 1) return this.abortDrag();
    const held = this.toMetres(pixel);
    const moveTo = this.onPress(press) ?? (to => this.#pin(held, to));
    this.#drag = {press, moveTo, hasMoved: false, slack: DRAG_PIXELS[device]};
  }

  #move(event) {
    if (!this.#pointers.has(event.pointerId)) return;
    const pixel = this.pixelOf(event);
    const before = [...this.#pointers.values()];
    const after = [...this.#pointers.set(event.pointerId, pixel).values()];
    if (after.length === 2 && distance(...before) > 0) {
      this.#zoom(distance(...after) / distance(...before), mean(before), mean(after));
    } else if (this.#drag) {
      this.#drag.hasMoved ||= distance(this.#drag.press.pixel, pixel) >= this.#drag.slack;
      if (this.#drag.hasMoved) this.#drag.moveTo(pixel);
    }
  }

  draw() {
    if (!this.map) return;
    const frame = new DOMMatrix([this.scale, 0, 0, -this.scale, ...this.toPixels([0, 0])]);
    this.#layers.picture.setAttribute("transform", frame);
    this.#layers.shapes.replaceChildren();
    this.#regions.forEach((region, index) => this.#drawRegion(region, index, frame));
    this.#drawNames();
    this.#drawAxes();
    this.drawPageLayer();
  }

  drawPageLayer() {
    this.#layers.page.replaceChildren();
    if (this.map) this.onDraw(this.#layers.page);
  }

  #drawRegion(region, index, frame) {
    const layer = this.#layers.shapes;
    const colour = this.map.hues[index % this.map.hues.length];
    const style = {class: "shape", fill: colour, stroke: colour, "data-region": index};
    const pixels = cornersOf(region).map(point => this.toPixels(point));
    let shape;
    if (region.cells !== undefined) {
      shape = add(layer, "path", {...style, class: "shape cells", d: region.cells, transform: frame.multiply(new DOMMatrix(this.map.cells))});
    } else if (region.kind === "circle") {
      shape = add(layer, "circle", {...style, cx: pixels[0][0], cy: pixels[0][1], r: Math.max(region.radius * this.scale, 2)});
    } else {
      shape = add(layer, "polygon", {...style, points: pixels.join(" ")});
    }
    shape.classList.toggle("chosen", this.#chosen.includes(index));
    shape.classList.toggle("door", Boolean(region.door));
    add(shape, "title", {}, region.name);
    // A mask that is off the map has no point to draw at.
    if (pixels.length === 0) return;
    if (Number.isFinite(region.heading)) this.drawArrow(layer, mean(pixels), region.heading);
    if (Number.isFinite(region.zone?.direction)) {
      add(layer, "path", {class: "arrow lane", d: "M-10 -6l6 6l-6 6M-3 -6l6 6l-6 6M4 -6l6 6l-6 6", transform: poseTransform(mean(pixels), region.zone.direction)});
    }
  }

  // A name that would cover another is left out until the user zooms in. The highlighted ones have the first choice.
  #drawNames() {
    this.#layers.names.replaceChildren();
    const taken = [];
    const view = {x: 0, y: 0, width: this.#svg.clientWidth, height: this.#svg.clientHeight};
    for (const index of new Set([...this.#chosen, ...this.#regions.keys()])) {
      const region = this.#regions[index];
      const pixels = cornersOf(region).map(point => this.toPixels(point));
      const top = Math.min(...pixels.map(pixel => pixel[1])) - (region.radius ?? 0) * this.scale;
      const [width, {height}] = [NAME_PIXELS.perCharacter * region.name.length, NAME_PIXELS];
      const box = {x: mean(pixels)[0] - width / 2, y: top - height - 4, width, height};
      if (!overlap(view, {...box, height: 2 * height}) || taken.some(other => overlap(box, other))) continue;
      box.x = Math.max(0, Math.min(box.x, view.width - width));
      box.y = Math.max(0, box.y);
      taken.push(box);
      add(this.#layers.names, "text", {class: "region", x: box.x + width / 2, y: box.y + height - 2}, region.name);
    }
  }

  #drawAxes() {
    const layer = this.#layers.axes;
    layer.replaceChildren();
    const [width, height] = [this.#svg.clientWidth, this.#svg.clientHeight];
    const least = MIN_TICK_PIXELS / this.scale;
    const power = 10 ** Math.floor(Math.log10(least));
    const step = [1, 2, 5, 10].map(digit => digit * power).find(metres => metres >= least);
    const ticks = (from, to) => Array.from({length: Math.max(0, Math.floor(to / step) - Math.ceil(from / step) + 1)}, (_, index) => (Math.ceil(from / step) + index) * step);
    const text = metres => `${Number(metres.toFixed(6))} m`;
    // The corner is left free, where the two axes' texts would meet.
    const [[left, bottom], [right, top]] = [this.toMetres([24, height - 24]), this.toMetres([width - 20, 8])];
    for (const metres of ticks(left, right)) {
      const [x] = this.toPixels([metres, 0]);
      add(layer, "path", {class: "axis", d: `M${x} ${height}v-6`});
      add(layer, "text", {class: "tick x", x, y: height - 9}, text(metres));
    }
    for (const metres of ticks(bottom, top)) {
      const [, y] = this.toPixels([0, metres]);
      add(layer, "path", {class: "axis", d: `M0 ${y}h6`});
      add(layer, "text", {class: "tick y", x: 8, y: y + 4}, text(metres));
    }
  }

  drawArrow(layer, pixel, yaw, length = ARROW_PIXELS) {
    add(layer, "path", {class: "arrow", d: `M0 0H${length}m-8 -5l8 5l-8 5`, transform: poseTransform(pixel, yaw)});
  }

  drawLine(layer, points, attributes) {
    add(layer, "polyline", {...attributes, points: points.map(point => this.toPixels(point)).join(" ")});
  }

  // `yaw` may be missing. It returns the disc.
  drawRobot(layer, [x, y, yaw], attributes) {
    const [cx, cy] = this.toPixels([x, y]);
    const r = Math.max(this.map.robot_radius * this.scale, 7);
    if (yaw !== undefined) this.drawArrow(layer, [cx, cy], yaw, r + 13);
    return add(layer, "circle", {class: "robot", cx, cy, r, ...attributes});
  }

  drawFailure(layer, point) {
    add(layer, "path", {class: "failure", d: "M-9 -9L9 9M9 -9L-9 9", transform: poseTransform(this.toPixels(point), 0)});
  }
}

function poseTransform([x, y], yaw) {
  return `translate(${x} ${y}) rotate(${-yaw * 180 / Math.PI})`;
}
