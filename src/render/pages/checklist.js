// A task's stops, as a list with a mark for each.
/* oxlint-disable no-unused-vars -- the scripts that follow use these */

// In the order of the constants of the message Stop.
const STOP_STATES = ["pending", "done", "dropped", "failed"];

const stopName = ({place, act}) => (place && act ? `${act} at ${place}` : place || act);

// Each stop is {place, act, state, reason}. `next` is the index of the one that the robot is on its way to, or -1.
function drawChecklist(list, stops, next) {
  const items = stops.map((stop, index) => {
    const state = index === next ? "next" : STOP_STATES[stop.state];
    return {state, name: stopName(stop), remark: stop.reason ? `${state}: ${stop.reason}` : state};
  });
  // Drawing the same list again would undo the user's scrolling.
  if (isSame(items, list.shownItems)) return;
  list.shownItems = items;
  list.replaceChildren();
  for (const {state, name, remark} of items) {
    const item = add(list, "li", {class: state}, `${name} `);
    add(item, "span", {class: "remark"}, remark);
  }
  const nextItem = list.children[next];
  if (nextItem) list.scrollTop += nextItem.getBoundingClientRect().top - list.getBoundingClientRect().top - list.clientHeight / 2;
}
