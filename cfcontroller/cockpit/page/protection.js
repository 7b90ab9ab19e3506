// The lamp of limits.protect: lit while it acts, with what it has done so far in the run.

import { byId, digits, showOrHide } from "./dom.js";

const LIT_MS = 600; // so that a single step can be seen

export class Protection {
  #setup = null; // { columns, unit }, if the service has limits.protect
  #columns = [];
  #steps = 0;
  #peak = 0;
  #actedAt = -Infinity;

  setUp(setup) {
    this.#setup = setup;
    byId("protection-hint").hidden = !setup;
  }

  take(message) {
    if (message.type === "run") {
      this.#columns = (this.#setup?.columns ?? []).map((name) => message.columns.indexOf(name));
      [this.#steps, this.#peak, this.#actedAt] = [0, 0, -Infinity];
    } else if (message.type === "ticks") {
      for (const row of message.rows) this.#note(Math.max(0, ...this.#columns.map((i) => Math.abs(row[i]))));
    }
  }

  #note(change) {
    if (!change) return;
    [this.#steps, this.#peak, this.#actedAt] = [this.#steps + 1, Math.max(this.#peak, change), performance.now()];
  }

  show(running) {
    const done = `acted in ${this.#steps} of the steps, by up to ${digits(this.#peak, 3)} ${this.#setup?.unit}`;
    showOrHide(byId("protection"), running && this.#setup ? `Protection ${this.#steps ? done.trim() : "is on"}` : "");
    byId("protection").classList.toggle("acting", performance.now() - this.#actedAt < LIT_MS);
  }
}
