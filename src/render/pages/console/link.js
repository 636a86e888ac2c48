// Requests to the console's server.
/* oxlint-disable no-unused-vars -- the scripts that follow use these */

const TIMEOUT_MS = {state: 2000, map: 30000, command: 8000, preview: 65000};
const UNAUTHORIZED = 401;

class Link {
  needsToken = false;
  #token = sessionStorage.getItem("token") ?? "";

  constructor() {
    this.#takeTokenFromAddress();
    window.addEventListener("hashchange", () => this.#takeTokenFromAddress());
  }

  // The part after the hash is never sent to a server. It is removed, so that it stays out of screenshots.
  #takeTokenFromAddress() {
    const prefix = "#token=";
    if (!location.hash.startsWith(prefix)) return;
    this.setToken(location.hash.slice(prefix.length));
    history.replaceState(null, "", location.pathname);
  }

  setToken(token) {
    // A header cannot hold other characters, and no token does.
    this.#token = token.replace(/[^!-~]/g, "");
    sessionStorage.setItem("token", this.#token);
  }

  // It throws an error whose message is for the user.
  async #request(path, timeout, options = {}) {
    const headers = {Authorization: `Bearer ${this.#token}`, "Content-Type": "application/json"};
    let answer;
    try {
      const response = await fetch(path, {...options, headers, signal: AbortSignal.timeout(timeout)});
      this.needsToken = response.status === UNAUTHORIZED;
      answer = await response.json();
    } catch {
      throw new Error("the console has not answered");
    }
    if (answer.error !== undefined) throw new Error(answer.error);
    return answer;
  }

  get(what) { return this.#request(what, TIMEOUT_MS[what]); }

  send(robot, command) {
    const timeout = command.command === "preview" ? TIMEOUT_MS.preview : TIMEOUT_MS.command;
    return this.#request("command", timeout, {method: "POST", body: JSON.stringify({robot, ...command})});
  }
}

const link = new Link();

function durationText(seconds) {
  const whole = Math.max(0, Math.round(seconds));
  if (whole < 60) return `${whole} s`;
  return whole < 3600 ? `${Math.floor(whole / 60)} min ${whole % 60} s` : `${Math.floor(whole / 3600)} h ${Math.floor(whole / 60) % 60} min`;
}

// It is rounded down, so that a risk never shows as 100%.
const chanceText = probability => `${Math.floor(1000 * probability + 1e-9) / 10}%`;
