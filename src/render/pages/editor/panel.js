// The side panel: the list of regions, the chosen one's fields, and the warnings.
/* oxlint-disable no-unused-vars -- input.js uses these */

const YAW = {isValid: yaw => Math.abs(yaw) <= 2 * Math.PI, rule: "is in radians, from -6.28 to 6.28"};
const BELOW_ONE = {isValid: share => share >= 0 && share < 1, rule: "is from 0 to below 1"};

// By its key in a world file: the part of a region that holds each setting, and the values that the file allows.
const SETTINGS = {
  heading: {part: "settings", ...YAW},
  tolerance: {part: "settings", isValid: metres => metres >= 0.02 && metres < Infinity, rule: "is at least 0.02 m"},
  slip: {part: "zone", ...BELOW_ONE},
  risk: {part: "zone", ...BELOW_ONE},
  speed: {part: "zone", isValid: share => share >= 0.001 && share <= 1, rule: "is from 0.001 to 1"},
  direction: {part: "zone", ...YAW},
  capacity: {part: "zone", isValid: count => Number.isInteger(count) && count >= 1 && count <= 65535, rule: "is a whole number from 1 to 65535"},
  open: {part: "door", isValid: chance => chance >= 0 && chance <= 1, rule: "chance is from 0 to 1"},
  act: {part: "door"},
};

class Panel {
  #draft;
  #ground;
  // By its id, the text that each field was last given. A field that differs holds something that was typed.
  #shown = new Map();

  constructor(draft, ground) {
    this.#draft = draft;
    this.#ground = ground;
    for (const act of data.acts) $("act").add(new Option(act, act));
  }

  // Applies what has been typed. If that is refused, it stays in its field, and nothing else may be done until it has
  // been corrected, or dropped with Escape.
  applyTyped() {
    for (const [id, shown] of this.#shown) {
      if ($(id).value === shown) continue;
      const fault = id === "name" ? this.#applyName() : this.#applySetting(id);
      if (fault) {
        $("problem").textContent = `${fault} Correct it, or press Escape.`;
        $(id).setAttribute("aria-invalid", true);
        // The click that asked for this moves the focus after its handlers have run.
        setTimeout(() => $(id).focus());
        return false;
      }
      this.#shown.set(id, $(id).value);
    }
    this.#draft.commit();
    return true;
  }

  // These two return why the entry is refused, or an empty string.
  #applyName() {
    const name = $("name").value.trim().normalize("NFC");
    const fault = this.#draft.faultOf(name);
    if (!fault) this.#draft.changeRegion({name});
    return fault;
  }

  #applySetting(id) {
    const {part, isValid, rule} = SETTINGS[id];
    const text = $(id).value.trim().replace("−", "-");
    if (isValid && text !== "" && !isValid(Number(text))) return `The ${id} ${rule}.`;
    if (this.#draft.chosen === START) {
      this.#draft.setStart(this.#draft.content.start.with(2, Number(text)));
      return "";
    }
    const settings = settingsOf({...this.#draft.region[part], [id]: text === "" ? null : $(id).value.replace("−", "-")});
    // A zone or a door with no key is none.
    this.#draft.changeRegion({[part]: part === "settings" || Object.keys(settings).length ? settings : undefined});
    return "";
  }

  show() {
    const {chosen, region, content: {start}, canChange, canUndo, canRedo} = this.#draft;
    this.#showList();
    this.#showField("name", region?.name, canChange && chosen !== START);
    for (const [id, {part}] of Object.entries(SETTINGS)) {
      if (chosen === START && id === "heading") this.#showField(id, start[2], true);
      else this.#showField(id, region?.[part]?.[id], Boolean(region) && (part !== "settings" || canChange));
    }
    $("delete").disabled = !canChange;
    $("undo").disabled = !canUndo;
    $("redo").disabled = !canRedo;
    $("problem").textContent = "";
    this.showWarnings();
  }

  #showField(id, value, isEnabled) {
    if ($(id).value !== String(value ?? "")) $(id).value = value ?? "";
    this.#shown.set(id, $(id).value);
    $(id).disabled = !isEnabled;
    $(id).removeAttribute("aria-invalid");
  }

  // The options are changed in place. A click on one that has been replaced since the press would select another.
  #showList() {
    const {regions, start} = this.#draft.content;
    const items = [...regions.map((region, index) => [region.name, index]), ...(start ? [["(the start)", START]] : [])];
    $("list").length = items.length;
    items.forEach(([text, value], index) => {
      const option = $("list").options[index];
      if (option.textContent !== text) option.textContent = text;
      option.value = value;
    });
    this.showChoice();
  }

  showChoice() { $("list").value = this.#draft.chosen ?? ""; }

  showWarnings() {
    const {regions, start} = this.#draft.content;
    $("warnings").replaceChildren();
    if (start && !this.#ground.isFree(start)) add($("warnings"), "li", {}, "The start is not in a free cell.");
    for (const region of regions) {
      const fault = this.#ground.faultOf(region);
      if (fault) add($("warnings"), "li", {}, `“${region.name}” ${fault}`);
    }
  }
}
