// Helpers that precede the scripts of every page.
/* oxlint-disable no-unused-vars -- the script that follows uses these */
"use strict";

const $ = id => document.getElementById(id);
const data = JSON.parse($("data").textContent);

function setAttributes(element, attributes) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
}

// All text goes in through textContent, so names are never read as markup.
function add(parent, tag, attributes, text) {
  const element = document.createElementNS(parent.namespaceURI, tag);
  setAttributes(element, attributes);
  if (text !== undefined) element.textContent = text;
  return parent.appendChild(element);
}

const distance = ([x0, y0], [x1, y1]) => Math.hypot(x1 - x0, y1 - y0);
const mean = points => [0, 1].map(axis => points.reduce((sum, point) => sum + point[axis], 0) / points.length);
const isSame = (one, other) => JSON.stringify(one) === JSON.stringify(other);

const overlap = (one, other) =>
  one.x < other.x + other.width && other.x < one.x + one.width && one.y < other.y + other.height && other.y < one.y + one.height;
