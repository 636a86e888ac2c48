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
