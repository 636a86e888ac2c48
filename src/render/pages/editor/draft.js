// The regions and the start as they are being edited, with their history.
/* oxlint-disable no-unused-vars -- the scripts that follow use these */

// The value of `chosen` while the start is selected. Otherwise `chosen` is the index of a region, or null.
const START = "start";

class Draft {
  // The content is immutable and is replaced on each change, so the undo history is a list of contents.
  content = {regions: LOADED_REGIONS, start: data.start};
  chosen = null;
  #committed = this.content;
  #saved = this.content;
  #past = [];
  #future = [];

  get region() { return this.content.regions[this.chosen]; }
  get canUndo() { return this.#past.length > 0; }
  get canRedo() { return this.#future.length > 0; }
  get isSaved() { return this.content === this.#saved; }

  // The legend is part of the text grid, which is not edited here, so its regions can only get a zone or a door.
  get canChange() { return this.chosen === START || (this.region !== undefined && this.region.kind !== "legend"); }

  changeRegion(changes) {
    this.content = {...this.content, regions: this.content.regions.with(this.chosen, {...this.region, ...changes})};
  }

  setStart(start) {
    this.content = {...this.content, start};
    this.chosen = start && START;
  }

  // Its name is `stem` and a number.
  addRegion(shape, stem = "region") {
    let number = 1;
    while (this.#isTaken(`${stem}_${number}`)) number += 1;
    const region = {...shape, name: `${stem}_${number}`, settings: {}};
    this.content = {...this.content, regions: [...this.content.regions, region]};
    this.chosen = this.content.regions.length - 1;
  }

  deleteChosen() {
    if (this.chosen === START) {
      this.setStart(null);
    } else if (this.canChange) {
      this.content = {...this.content, regions: this.content.regions.toSpliced(this.chosen, 1)};
      this.chosen = null;
    }
  }

  #isTaken(name) {
    return data.signals.includes(name) || this.content.regions.some(region => region.name === name);
  }

  // Why the chosen region cannot have this name, or an empty string if it can.
  faultOf(name) {
    if (name === "") return "A region needs a name.";
    if (name !== this.region.name && this.#isTaken(name)) return `Another region or a signal is called “${name}”.`;
    if (new TextEncoder().encode(name).length > data.max_name_bytes) return `A name has at most ${data.max_name_bytes} bytes.`;
    if (/[\p{Cc}\p{Cs}]/u.test(name)) return "A name cannot hold a control character.";
    return "";
  }

  // Makes all changes since the last call one step of the history.
  commit() {
    if (this.content === this.#committed) return;
    this.#past.push(this.#committed);
    this.#future = [];
    this.#committed = this.content;
  }

  revert() {
    this.content = this.#committed;
    if (this.chosen === START ? !this.content.start : !this.region) this.chosen = null;
  }

  undo() { this.#restore(this.#past, this.#future); }
  redo() { this.#restore(this.#future, this.#past); }

  #restore(from, to) {
    if (from.length === 0) return;
    to.push(this.#committed);
    this.#committed = from.pop();
    this.content = this.#committed;
    this.chosen = null;
  }

  markSaved() { this.#saved = this.content; }
}
