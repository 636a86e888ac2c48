// Draws a task's automaton.
/* oxlint-disable no-unused-vars -- player.js uses these */

const VIOLATED = -2;

// States go in rows by their distance from the start, with the two ends in the last row.
function layOut({states, edges, start}) {
  const depth = new Map([[start, 0]]);
  for (const [id, steps] of depth) {
    for (const edge of edges) if (edge.from === id && !depth.has(edge.to)) depth.set(edge.to, steps + 1);
  }
  const last = 1 + Math.max(-1, ...states.filter(state => state.id >= 0).map(state => depth.get(state.id) ?? 0));
  const rows = Array.from({length: last + 1}, () => []);
  for (const state of states) if (state.id !== VIOLATED) rows[state.id < 0 ? last : depth.get(state.id) ?? 0].push(state.id);
  const width = 150 * Math.max(2, ...rows.map(row => row.length)), positions = new Map();
  rows.forEach((row, y) => row.forEach((id, x) => positions.set(id, [width * (x + 0.5) / row.length, 30 + 115 * y])));
  positions.set(VIOLATED, [width + 50, 30 + 115 * last]);
  return {positions, width: width + 110, height: 60 + 115 * last};
}

function drawAutomaton(automaton) {
  const svg = $("states");
  svg.replaceChildren();
  $("automaton-box").hidden = !automaton;
  if (!automaton) return;
  // An end that nothing leads to, such as a patrol's success, is left out.
  const states = automaton.states.filter(({id}) => id >= 0 || id === automaton.start || automaton.edges.some(({to}) => to === id));
  const {positions, width, height} = layOut({...automaton, states});
  // It is never shrunk, since its text must stay legible. Its box scrolls instead.
  setAttributes($("automaton"), {width, height});
  const labels = [], fatal = new Set();
  for (const {from, to, label, guard} of automaton.edges) {
    const [[x0, y0], [x1, y1]] = [positions.get(from), positions.get(to)];
    const down = Math.sign(y1 - y0) || 1, bend = y1 - y0 === 115 || to === VIOLATED ? 0 : 150 * down;
    const [top, bottom] = [y0 + 17 * down, y1 - 17 * (y1 === y0 ? -1 : down)];
    const [x, y] = [(x0 + x1) / 2 + (y1 === y0 ? 0 : bend), (top + bottom) / 2 + (y1 === y0 ? 40 : 0)];
    const path = add(svg, "path", {class: to === VIOLATED ? "edge fatal" : "edge", d: `M${x0} ${top}Q${x} ${y} ${x1} ${bottom}`});
    add(path, "title", {}, guard);
    // The guard that violates the task is mostly the same in every state, so it is written once.
    if (to === VIOLATED && fatal.has(label)) continue;
    if (to === VIOLATED) fatal.add(label);
    labels.push({path, label, guard});
  }
  for (const {id, name} of states) {
    const [x, y] = positions.get(id), group = add(svg, "g", {class: "state", id: `state${id}`}), half = Math.max(id < 0 ? 42 : 26, 6 + 4.2 * name.length);
    add(group, "rect", {x: x - half, y: y - 17, width: 2 * half, height: 34, rx: 17});
    add(group, "text", {x, y: y + 5}, name);
  }
  drawLabels(svg, labels);
}

// The positions along an edge that are tried for its label, as shares of its length.
const LABEL_POSITION_SHARES = [0.55, 0.4, 0.7, 0.3, 0.8, 0.2, 0.88];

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

// Highlights a state, and scrolls to it.
function lightState(id) {
  const [old, lit] = [document.querySelector(".state.current"), $(`state${id}`)];
  if (old === lit) return;
  old?.classList.remove("current");
  if (!lit) return;
  lit.classList.add("current");
  const [box, {x, y}] = [$("automaton-box"), lit.getBBox()];
  box.scrollTo(x - box.clientWidth / 2, y - box.clientHeight / 2);
}
