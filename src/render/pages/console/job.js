// Turns the user's choices into a formula.
/* oxlint-disable no-unused-vars -- builder.js uses this */

// A job is {stops, avoided, isInOrder, isPatrol, deadline}, where the deadline is in seconds, or null.
// A stop is {literal, act, isOptional}, and a place to avoid is {literal}. Each text is as a task writes it.
function jobFormula({stops, avoided, isInOrder, isPatrol, deadline}) {
  const visit = ({literal, act}) => (act ? [literal, act] : [literal]);
  const eventually = (operator, parts) => (parts.length === 1 ? `${operator} ${parts[0]}` : `${operator}(${parts.join(" & ")})`);
  const inTurn = ([first, ...rest]) => (rest.length ? [...visit(first), eventually("F", inTurn(rest))] : visit(first));
  const goal = sequence => `${isPatrol ? "G " : ""}${eventually(deadline ? `F<=${deadline}s` : "F", inTurn(sequence))}`;

  // An optional stop comes after the required ones before it, and before the next. Their acts are not done again.
  const withNeighbours = stop => {
    const index = stops.indexOf(stop);
    const required = others => others.filter(other => !other.isOptional).map(({literal}) => ({literal}));
    return [...required(stops.slice(0, index)).slice(-1), stop, ...required(stops.slice(index + 1)).slice(0, 1)];
  };

  const required = stops.filter(stop => !stop.isOptional);
  const sequences = isInOrder ? [required].filter(sequence => sequence.length) : required.map(stop => [stop]);
  const optional = stops.filter(stop => stop.isOptional).map(stop => `try ${goal(isInOrder ? withNeighbours(stop) : [stop])}`);
  if (stops.length === 0) return "";
  return [...sequences.map(goal), ...optional, ...avoided.map(({literal}) => `G !${literal}`)].join(" & ");
}
