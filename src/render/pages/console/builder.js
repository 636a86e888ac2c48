// The form in which a job is built, previewed and sent.
/* oxlint-disable no-unused-vars -- live.js uses this */

const PREVIEW_DELAY_MS = 250;
// A preview is of where the robot was, so one that is older than this is made again.
const PREVIEW_LIFETIME_MS = 5000;
const URGENT_PRIORITY = 10;

class JobBuilder {
  // Each has a `name`, a `literal` and, if it is no region, a `point`.
  stops = [];
  avoided = [];
  route = [];
  #acts = [];
  #places = [];
  #isAvoiding = false;
  #isTyped = false;
  #robot = "";
  // Kept until the job is accepted or changed. If an answer is lost, sending again cannot queue the job twice.
  #id = null;
  #timer = null;
  #isPreviewing = false;
  #onChange;

  // `onChange` is called when the places or the route have changed.
  constructor(onChange) {
    this.#onChange = onChange;
    $("visit").addEventListener("click", () => this.#setAvoiding(false));
    $("avoid").addEventListener("click", () => this.#setAvoiding(true));
    $("place").addEventListener("change", () => {
      this.addPlace(this.#places[$("place").selectedIndex - 1]);
      $("place").selectedIndex = 0;
    });
    for (const id of ["order", "patrol"]) $(id).addEventListener("change", () => this.#writeFormula());
    $("deadline").addEventListener("input", () => this.#writeFormula());
    $("formula").addEventListener("input", () => this.#takeTypedFormula());
    $("clear").addEventListener("click", () => this.#clear());
    $("send").addEventListener("click", () => this.#send());
    this.#setAvoiding(false);
  }

  setWorld(places, acts) {
    this.#places = places;
    this.#acts = acts;
    const names = places.map(place => place.name);
    if (isSame(names, [...$("place").options].slice(1).map(option => option.textContent))) return;
    $("place").length = 1;
    for (const name of names) add($("place"), "option", {}, name);
  }

  setRobot(name) {
    if (name === this.#robot) return;
    this.#robot = name;
    this.#handleChange();
  }

  #setAvoiding(isAvoiding) {
    this.#isAvoiding = isAvoiding;
    $("visit").setAttribute("aria-pressed", !isAvoiding);
    $("avoid").setAttribute("aria-pressed", isAvoiding);
  }

  addPlace({name, literal, point}) {
    if (this.#isAvoiding && this.avoided.some(place => place.literal === literal)) return;
    (this.#isAvoiding ? this.avoided : this.stops).push({name, literal, point, act: "", isOptional: false});
    this.#showPlaces();
    this.#writeFormula();
  }

  #showPlaces() {
    $("new-stops").replaceChildren();
    for (const stop of this.stops) this.#addChoices(this.#addRow(stop, stop.name, this.stops), stop);
    for (const place of this.avoided) this.#addRow(place, `avoid ${place.name}`, this.avoided);
  }

  #addRow(place, text, list) {
    const row = add($("new-stops"), "li", {});
    add(row, "span", {class: "name"}, text);
    add(row, "button", {type: "button", class: "remove", "aria-label": `Remove ${text}`}, "✕").addEventListener("click", () => {
      list.splice(list.indexOf(place), 1);
      this.#showPlaces();
      this.#writeFormula();
    });
    return row;
  }

  #addChoices(row, stop) {
    const acts = add(row, "select", {"aria-label": `The act at ${stop.name}`});
    for (const {name, literal} of [{name: "no act", literal: ""}, ...this.#acts]) acts.add(new Option(name, literal));
    acts.value = stop.act;
    acts.hidden = this.#acts.length === 0;
    const label = add(row, "label", {});
    const optional = add(label, "input", {type: "checkbox"});
    optional.checked = stop.isOptional;
    label.append("optional");
    row.addEventListener("change", () => {
      stop.act = acts.value;
      stop.isOptional = optional.checked;
      this.#writeFormula();
    });
  }

  #writeFormula() {
    // The choices apply to places, so a typed formula stays until there is one.
    if (this.#isTyped && this.stops.length === 0) return this.#onChange();
    this.#isTyped = false;
    const text = $("deadline").value.trim().replace(",", ".");
    const deadline = text === "" ? null : Math.round(60 * Number(text));
    const isValid = deadline === null || (deadline > 0 && deadline < Infinity);
    const job = {stops: this.stops, avoided: this.avoided, isInOrder: $("order").value === "in", isPatrol: $("patrol").checked, deadline};
    $("formula").value = isValid ? jobFormula(job) : "";
    this.#handleChange();
    if (!isValid) this.#showForecast("The deadline must be a number of minutes, above 0.", true);
  }

  // The list would no longer say what is sent.
  #takeTypedFormula() {
    this.#isTyped = this.#task !== "";
    this.stops = [];
    this.avoided = [];
    this.#showPlaces();
    this.#handleChange();
  }

  #clear() {
    $("builder").reset();
    this.#setAvoiding(false);
    this.#takeTypedFormula();
  }

  get #task() { return $("formula").value.trim(); }

  #showForecast(text, isError) {
    $("forecast").textContent = text;
    $("forecast").classList.toggle("error", isError);
  }

  #handleChange() {
    this.#id = null;
    this.route = [];
    $("send").disabled = true;
    this.#showForecast(this.#task ? "Planning…" : "", false);
    this.#schedulePreview(PREVIEW_DELAY_MS);
    this.#onChange();
  }

  #schedulePreview(delay) {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.#preview(), delay);
  }

  // One at a time, since each takes the robot's processor.
  async #preview() {
    const [task, robot] = [this.#task, this.#robot];
    if (!task || this.#isPreviewing) return;
    this.#isPreviewing = true;
    const began = performance.now();
    const answer = await link.send(robot, {command: "preview", task}).catch(error => ({feasible: false, message: error.message, route: []}));
    this.#isPreviewing = false;
    if (task !== this.#task || robot !== this.#robot) return this.#schedulePreview(0);
    const {feasible, probability, expected_time: seconds, path_length: metres, message, route} = answer;
    const figures = feasible ? `${chanceText(probability)} chance, ${durationText(seconds)}, ${metres.toFixed(0)} m. ` : "";
    this.#showForecast(figures + message, !feasible);
    this.route = route;
    $("send").disabled = !feasible;
    this.#onChange();
    // A slow preview is repeated seldom, and a hidden page repeats none.
    const delay = Math.max(PREVIEW_LIFETIME_MS, 20 * (performance.now() - began));
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => requestAnimationFrame(() => this.#preview()), delay);
  }

  async #send() {
    const time = new Date().toTimeString().slice(0, 8);
    this.#id ??= `console-${time}-${Math.random().toString(36).slice(2, 6)}`;
    const job = {command: "send_job", id: this.#id, task: this.#task, priority: $("urgent").checked ? URGENT_PRIORITY : 0};
    $("send").disabled = true;
    try {
      const {message} = await link.send(this.#robot, job);
      this.#clear();
      this.#showForecast(`Sent as ${job.id}: ${message}.`, false);
    } catch (error) {
      this.#showForecast(`${job.id}: ${error.message}.`, true);
      $("send").disabled = false;
    }
  }
}
