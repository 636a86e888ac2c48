// Writes a draft as a world file. Whatever has not changed keeps its text, with its comments.
/* oxlint-disable no-unused-vars -- input.js uses worldText */

const same = (one, other) => JSON.stringify(one) === JSON.stringify(other);
const list = numbers => `[${numbers.map(number => Number(number.toFixed(6))).join(", ")}]`;
const entryText = ({above, key, rest}) => above + key + rest;
const section = name => data.layout.entries.find(entry => entry.name === name);

// A JSON string is valid YAML, except for a few characters that YAML reads as line breaks or refuses.
function quoted(text) {
  const escape = character => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return JSON.stringify(text).replace(/[\u007f-\u00a0\u2028\u2029\ufeff\ufffe\uffff]/g, escape);
}

function keyText(name, indent) {
  const isPlain = /^[A-Za-z_]\w*$/.test(name) && !/^(null|true|false|yes|no|on|off|y|n)$/i.test(name);
  return `${indent}${isPlain ? name : quoted(name)}:`;
}

function shapeText({kind, points, radius, file, heading, tolerance}) {
  const value = {
    rect: () => list(points.flat()),
    circle: () => list([...points[0], radius]),
    polygon: () => `[${points.map(list).join(", ")}]`,
    mask: () => quoted(String(file)),
  }[kind]();
  const settings = Object.entries({heading, tolerance}).filter(([, setting]) => setting !== null);
  return `{${[[kind, value], ...settings].map(([key, setting]) => `${key}: ${setting}`).join(", ")}}`;
}

const indentOf = entry => entry?.key.match(/^ */)[0];
const renamed = (entry, name) => (name === entry.name ? entry : {...entry, key: keyText(name, indentOf(entry))});
const loadedAs = region => data.regions.find(old => old.entry !== null && old.entry === region.entry);

function regionEntries(regions) {
  const written = section("regions")?.inner.entries ?? [];
  const indent = indentOf(written[0]) ?? `${indentOf(data.layout.entries[0]) ?? ""}  `;
  return regions.filter(region => region.kind !== "legend").map(region => {
    const old = loadedAs(region);
    const entry = old ? renamed(written[old.entry], region.name) : {above: "", key: keyText(region.name, indent), remark: ""};
    const isSame = old && shapeText(old) === shapeText(region);
    return isSame ? entry : {...entry, rest: ` ${shapeText(region)}${entry.remark}\n`};
  });
}

// What the region that was loaded as `name` is called now. It is undefined if that region has been deleted.
function presentName(name, regions) {
  const old = data.regions.find(region => region.name === name);
  return old.kind === "legend" ? name : regions.find(region => loadedAs(region) === old)?.name;
}

// The entries of a section whose keys are regions. Each is renamed and deleted with its region.
function entriesByRegion(name, regions) {
  return (section(name)?.inner.entries ?? []).flatMap(entry => {
    const present = presentName(entry.name, regions);
    return present === undefined ? [] : [renamed(entry, present)];
  });
}

function flowText(value) {
  if (typeof value !== "object" || value === null) return typeof value === "string" ? quoted(value) : String(value);
  return `{${Object.entries(value).map(([key, inner]) => `${keyText(key, "")} ${flowText(inner)}`).join(", ")}}`;
}

// `entry` with some keys of its value changed. It keeps its text if none differs.
function withKeys(entry, keys) {
  const value = {...entry.value, ...keys};
  return same(value, entry.value) ? entry : {...entry, rest: ` ${flowText(value)}${entry.remark}\n`};
}

function actEntries(regions) {
  return (section("acts")?.inner.entries ?? []).map(entry => {
    const {success} = entry.value;
    if (typeof success !== "object" || success === null) return entry;
    const chances = Object.entries(success).map(([name, chance]) => [presentName(name, regions), chance]);
    return withKeys(entry, {success: Object.fromEntries(chances.filter(([name]) => name !== undefined))});
  });
}

// The text after the key of a mapping that has these entries. It is undefined if the entries are unchanged.
function mappingText(name, entries) {
  const old = section(name);
  if (same(entries, old?.inner.entries ?? [])) return undefined;
  return `${entries.length ? "" : " {}"}${old?.remark ?? ""}\n${entries.map(entryText).join("")}${old?.inner.below ?? ""}`;
}

// The text after the key `start`. It is undefined if the start is unchanged, and null if there is no start.
function startText(start) {
  if (same(start, data.start)) return undefined;
  return start && ` ${list(start)}${section("start")?.remark ?? ""}\n`;
}

// The same for `battery`, which follows its charger. It is null if that region has been deleted.
function batteryText(regions) {
  const entry = section("battery");
  if (!entry?.value) return undefined;
  const charger = presentName(entry.value.charger, regions);
  return charger === undefined ? null : withKeys(entry, {charger}).rest;
}

function worldText({regions, start}, mapPath) {
  const changes = new Map([
    ["map", data.is_new ? ` ${quoted(mapPath)}\n` : undefined],
    ["start", startText(start)],
    ["regions", mappingText("regions", regionEntries(regions))],
    ["zones", mappingText("zones", entriesByRegion("zones", regions))],
    ["acts", mappingText("acts", actEntries(regions))],
    ["doors", mappingText("doors", entriesByRegion("doors", regions))],
    ["battery", batteryText(regions)],
  ]);
  let text = "";
  for (const entry of data.layout.entries) {
    const rest = changes.get(entry.name);
    changes.delete(entry.name);
    text += rest === null ? entry.above : entryText({...entry, rest: rest ?? entry.rest});
  }
  for (const [name, rest] of changes) {
    if (rest) text += keyText(name, indentOf(data.layout.entries[0]) ?? "") + rest;
  }
  return text + data.layout.below;
}
