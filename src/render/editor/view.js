// Draws the map and the draft. The map is placed in metres, and shapes in pixels, so that lines keep their width.
/* oxlint-disable no-unused-vars -- input.js uses these */

const HANDLE_PIXELS = 6;
const ARROW_PIXELS = 34;
const PIXELS_PER_METRE = {least: 1e-3, most: 1e5};

class View {
  // The top left corner in metres, and the scale in pixels per metre.
  #left = 0;
  #top = 0;
  scale = 1;
  // The transform from the pixels of the map's picture to metres, and those pixels once they have been decoded.
  #pictureFrame = new DOMMatrix(data.picture.frame).multiply(new DOMMatrix([1, 0, 0, -1, 0, data.picture.height]));
  #pixels = null;

  constructor() {
    const {width, height} = data.picture;
    add($("metres"), "image", {href: data.map, width, height, transform: this.#pictureFrame});
  }

  async readPixels() {
    const picture = new Image();
    picture.src = data.map;
    await picture.decode();
    this.#pixels = new OffscreenCanvas(picture.width, picture.height).getContext("2d", {willReadFrequently: true});
    this.#pixels.drawImage(picture, 0, 0);
  }

  isBlocked([x, y]) {
    if (!this.#pixels) return false;
    const at = this.#pictureFrame.inverse().transformPoint({x, y});
    const [red, green, blue] = this.#pixels.getImageData(Math.floor(at.x), Math.floor(at.y), 1, 1).data;
    return `rgb(${red}, ${green}, ${blue})` !== data.ground.free;
  }

  toPixels([x, y]) { return [(x - this.#left) * this.scale, (this.#top - y) * this.scale]; }
  toMetres([x, y]) { return [this.#left + x / this.scale, this.#top - y / this.scale]; }

  // Moves the view so that a point in metres is at a pixel.
  pin([x, y], [across, down]) {
    this.#left = x - across / this.scale;
    this.#top = y + down / this.scale;
  }

  get middle() { return [$("map").clientWidth / 2, $("map").clientHeight / 2]; }

  zoom(factor, pixel) {
    const point = this.toMetres(pixel);
    this.scale = Math.min(Math.max(this.scale * factor, PIXELS_PER_METRE.least), PIXELS_PER_METRE.most);
    this.pin(point, pixel);
  }

  fit() {
    const [left, bottom, right, top] = data.bounds;
    this.scale = Math.min($("map").clientWidth / (right - left), $("map").clientHeight / (top - bottom));
    this.pin([(left + right) / 2, (bottom + top) / 2], this.middle);
  }

  // `corners` are those of a polygon that is being drawn.
  draw(draft, corners) {
    const frame = new DOMMatrix([this.scale, 0, 0, -this.scale, ...this.toPixels([0, 0])]);
    $("metres").setAttribute("transform", frame);
    $("shapes").replaceChildren();
    draft.content.regions.forEach((region, index) => this.#drawRegion(region, index, index === draft.chosen, frame));
    if (draft.content.start) this.#drawStart(draft.content.start, draft.chosen === START);
    if (draft.region && !draft.region.cells) handlesOf(draft.region).forEach((point, index) => this.#drawHandle(this.toPixels(point), index));
    if (corners.length) add($("shapes"), "polyline", {class: "sketch", points: corners.map(corner => this.toPixels(corner)).join(" ")});
  }

  #drawRegion(region, index, isChosen, frame) {
    const colour = data.hues[index % data.hues.length];
    const style = {class: `shape${isChosen ? " chosen" : ""}`, fill: colour, stroke: colour, "data-owner": index};
    const pixels = cornersOf(region).map(point => this.toPixels(point));
    const reach = (region.radius ?? 0) * this.scale;
    if (region.cells !== undefined) {
      const transform = frame.multiply(new DOMMatrix(data.cells));
      add($("shapes"), "path", {...style, class: `${style.class} cells`, d: region.cells, transform});
    } else if (region.kind === "circle") {
      add($("shapes"), "circle", {...style, cx: pixels[0][0], cy: pixels[0][1], r: Math.max(reach, 2)});
    } else {
      add($("shapes"), "polygon", {...style, points: pixels.join(" ")});
    }
    // A mask that is off the map has no anchor for its name.
    if (pixels.length === 0) return;
    const [x, y] = [0, 1].map(axis => pixels.reduce((sum, pixel) => sum + pixel[axis], 0) / pixels.length);
    add($("shapes"), "text", {x, y: Math.min(...pixels.map(pixel => pixel[1])) - reach - 8}, region.name);
    if (region.heading !== null) this.#drawArrow([x, y], region.heading);
  }

  #drawStart([x, y, yaw], isChosen) {
    const [cx, cy] = this.toPixels([x, y]);
    const r = Math.max(data.robot_radius * this.scale, HANDLE_PIXELS);
    add($("shapes"), "circle", {class: `shape${isChosen ? " chosen" : ""}`, stroke: "#212529", cx, cy, r, "data-owner": START});
    add($("shapes"), "text", {x: cx, y: cy + r + 16}, "start");
    this.#drawArrow([cx, cy], yaw);
    if (isChosen) this.#drawHandle([cx + ARROW_PIXELS * Math.cos(yaw), cy - ARROW_PIXELS * Math.sin(yaw)], 0);
  }

  #drawArrow([x, y], yaw) {
    const transform = `translate(${x} ${y}) rotate(${-yaw * 180 / Math.PI})`;
    add($("shapes"), "path", {class: "arrow", d: `M0 0H${ARROW_PIXELS}m-8 -5l8 5l-8 5`, transform});
  }

  #drawHandle([cx, cy], index) {
    add($("shapes"), "circle", {class: "handle", cx, cy, r: HANDLE_PIXELS, "data-handle": index});
  }
}

function cornersOf({kind, points}) {
  if (kind !== "rect") return points;
  const [[x0, y0], [x1, y1]] = points;
  return [[x0, y0], [x1, y0], [x1, y1], [x0, y1]];
}

function handlesOf(region) {
  return region.kind === "circle" ? [[region.points[0][0] + region.radius, region.points[0][1]]] : cornersOf(region);
}
