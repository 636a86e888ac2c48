// Reads a draft from the world file's entries, and writes it back. Whatever has not changed keeps its text.
/* oxlint-disable no-unused-vars -- the scripts that follow use these */

const section = name => data.layout.entries.find(entry => entry.name === name);
const entriesOf = name => section(name)?.inner.entries ?? [];
const entryOf = (sectionName, name) => entriesOf(sectionName).find(entry => entry.name.normalize("NFC") === name);

// A mapping without its empty keys. Numbers may be quoted in a file, and only a door's act is text.
function settingsOf(value) {
  const given = Object.entries(value).filter(([, setting]) => setting !== null && setting !== undefined);
  return Object.fromEntries(given.map(([key, setting]) => [key, key === "act" ? setting : Number(setting)]));
}

// `loadedName` stays when a region is renamed. `settings`, `zone` and `door` hold the keys of their entries.
const LOADED_REGIONS = data.map.regions.map(region => {
  const {rect, polygon, heading, tolerance} = entryOf("regions", region.name)?.value ?? {};
  const [zone, door] = ["zones", "doors"].map(name => entryOf(name, region.name)).map(entry => entry && settingsOf(entry.value));
  const corners = (rect ? [rect.slice(0, 2), rect.slice(2)] : polygon)?.map(point => point.map(Number));
  const shape = {kind: rect ? "rect" : region.kind, points: corners ?? region.points};
  return {...region, ...shape, loadedName: region.name, settings: settingsOf({heading, tolerance}), zone, door};
});

function regionValue({kind, points, radius, settings}) {
  const shapes = {rect: points.flat(), circle: [...points.flat(), radius], polygon: points};
  return {...(kind in shapes && {[kind]: shapes[kind]}), ...settings};
}

// The entries of a section whose keys are regions. `valueOf` gives a region's value there, if it has one.
function entriesByRegion(sectionName, regions, valueOf) {
  const written = entriesOf(sectionName);
  const indent = indentOf(written[0]) ?? `${indentOf(data.layout.entries[0]) ?? ""}  `;
  const kept = written.map(entry => {
    const [old, region] = [LOADED_REGIONS, regions].map(list => list.find(it => it.loadedName === entry.name.normalize("NFC")));
    if (!old) return entry;
    return region && valueOf(region) ? withKeys(renamed(entry, region.name), valueOf(old), valueOf(region)) : deleted(entry);
  });
  const added = regions.filter(region => valueOf(region) && !entryOf(sectionName, region.loadedName));
  return [...kept, ...added.map(region => newEntry(region.name, indent, valueOf(region)))];
}

// What the region that was loaded as `name` is called now. It is undefined if that region has been deleted.
function presentName(name, regions) {
  const [old, region] = [LOADED_REGIONS, regions].map(list => list.find(it => it.loadedName === name.normalize("NFC")));
  return old?.name === region?.name ? name : region?.name;
}

function actEntries(regions) {
  return entriesOf("acts").map(entry => {
    const {success} = entry.value;
    if (!isMapping(success)) return entry;
    const chances = Object.entries(success).map(([name, chance]) => [presentName(name, regions), chance]);
    return withKeys(entry, {success}, {success: Object.fromEntries(chances.filter(([name]) => name !== undefined))});
  });
}

// Each of the next functions gives a section's new entry, or undefined if it has none and needs none.

const topEntry = (name, value) => newEntry(name, indentOf(data.layout.entries[0]) ?? "", value);

function mappingSection(name, entries) {
  const old = section(name);
  if (isSame(entries.map(entryText), entriesOf(name).map(entryText))) return old;
  const body = entries.map(entryText).join("") + (old?.inner.below ?? "");
  // A section that was written in flow style is written anew, and its comments go first.
  const lost = commentsOf(old?.rest ?? "").slice(old?.remark ? 1 : 0);
  const isRegenerated = old && !old.rest.endsWith(entriesOf(name).map(entryText).join("") + old.inner.below);
  const comments = isRegenerated ? lost.map(comment => `${indentOf(old)}  ${comment}\n`).join("") : "";
  return {...(old ?? topEntry(name, {})), rest: `${entries.some(entry => entry.key) ? "" : " {}"}${old?.remark ?? ""}\n${comments}${body}`};
}

function startSection(start) {
  const old = section("start");
  if (isSame(start, data.start)) return old;
  if (!old) return topEntry("start", start);
  if (!start) return deleted(old);
  return withList(old, old.value?.length === 2 && start[2] === 0 ? start.slice(0, 2) : start);
}

// The battery follows its charger, and is deleted with that.
function batterySection(regions) {
  const old = section("battery");
  if (!old?.value) return old;
  const charger = presentName(String(old.value.charger), regions);
  return charger === undefined ? deleted(old) : withKeys(old, {charger: String(old.value.charger)}, {charger});
}

function worldText({regions, start}, mapPath) {
  const sections = new Map([
    ["map", data.is_new ? topEntry("map", mapPath) : section("map")],
    ["start", startSection(start)],
    ["regions", mappingSection("regions", entriesByRegion("regions", regions, region => region.kind !== "legend" && regionValue(region)))],
    ["zones", mappingSection("zones", entriesByRegion("zones", regions, region => region.zone))],
    ["acts", mappingSection("acts", actEntries(regions))],
    ["doors", mappingSection("doors", entriesByRegion("doors", regions, region => region.door))],
    ["battery", batterySection(regions)],
  ]);
  const kept = data.layout.entries.map(entry => sections.get(entry.name) ?? entry);
  const added = [...sections].filter(([name, entry]) => entry && !section(name)).map(([, entry]) => entry);
  return ([...kept, ...added].map(entryText).join("") + data.layout.below).replaceAll("\n", data.line_end);
}
