// Edits the weights, the lags and x0. A change can be applied only once its prediction has been shown.

import { address, byId, digits, element, showOrHide, warnings } from "./dom.js";
import { Scope, STYLES } from "./scope.js";
import { Series } from "./series.js";

const PAUSE_MS = 350; // of the typing, before the planner is asked

export class Tuning {
  #inUse = {};
  #inputs = new Map();
  #scopes = [];
  #timer;
  #edition = 0; // counts the edits, so that an old answer is not taken for the new
  #previewed = false;
  #asking = false;
  #applying = false;
  #weights = []; // the keys that may change during an endless run
  #awaited = null; // the service's number for a change that a run has yet to take

  constructor(link, onReply) {
    Object.assign(this, { link, onReply });
    byId("law").addEventListener("change", () => this.#edited());
    byId("revert").onclick = () => this.#fill();
    byId("apply").onclick = async () => {
      [this.#previewed, this.#applying] = [false, true];
      const reply = await link.ask("tune", { changes: this.#changes() });
      if (reply.retuning?.pending) this.#awaited = reply.retuning.number;
      this.#answered(reply);
    };
  }

  #answered(reply) {
    this.onReply(reply);
    if (!reply.error) return;
    this.#applying = false;
    this.#edited();
  }

  // During a run the planner's refusal comes later, in a status.
  take({ retuning }) {
    if (retuning?.number !== this.#awaited || retuning.pending) return;
    this.#awaited = null;
    if (retuning.refusal) this.#answered({ error: retuning.refusal });
  }

  setUp({ tunable, weights, scopes }) {
    this.#weights = weights;
    const edits = this.#applying ? {} : this.#changes(); // they outlast a change made elsewhere
    this.#applying = false;
    this.#inUse = tunable;
    if (!this.#inputs.size) {
      for (const key of Object.keys(tunable)) {
        const input = element("input", { id: key, spellcheck: false, placeholder: "default", maxLength: 1500 });
        input.oninput = () => this.#edited();
        this.#inputs.set(key, input);
        byId("fields").append(element("label", { htmlFor: key }, key), input);
      }
    }
    const forces = scopes.find(({ lines }) => /^u1(_\d+)?$/.test(lines[0]));
    byId("preview").replaceChildren();
    this.#scopes = [scopes[0], forces].map((layout) => new Scope(byId("preview"), layout));
    this.#fill(edits);
  }

  get unapplied() {
    return Object.keys(this.#changes()).length > 0;
  }

  enable({ idle, playing, latest }) {
    const fixed = latest?.run?.weights_fixed;
    const editable = (key) => idle || (playing && !fixed && this.#weights.includes(key));
    for (const [key, input] of this.#inputs) input.disabled = !editable(key);
    showOrHide(byId("tuning-hint"), playing ? (fixed ?? "Apply blends the run into new weights. J1 keeps the old ones.") : "");
    byId("law").disabled = !idle;
    byId("apply").disabled = !(this.unapplied && this.#previewed && Object.keys(this.#changes()).every(editable));
    byId("revert").disabled = !this.unapplied;
  }

  #changes() {
    const typed = [...this.#inputs].map(([key, input]) => [key, input.value.trim()]);
    return Object.fromEntries(typed.filter(([key, text]) => text !== this.#inUse[key]));
  }

  #fill(edits = {}) {
    for (const [key, input] of this.#inputs) input.value = edits[key] ?? this.#inUse[key];
    this.#edited();
  }

  #edited() {
    const changes = this.#changes();
    for (const [key, input] of this.#inputs) input.classList.toggle("edited", key in changes);
    byId("download").href = address("/settings.toml", [["law", byId("law").value]]);
    byId("verdict").replaceChildren(element("p", { className: "hint" }, "Predicting…"));
    byId("apply").disabled = true;
    this.#previewed = false;
    this.#edition++;
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.#preview(), PAUSE_MS);
  }

  async #preview() {
    if (this.#asking) return;
    const edition = this.#edition;
    this.#asking = true;
    const reply = await this.link.ask("preview", { changes: this.#changes(), law: byId("law").value });
    this.#asking = false;
    if (edition !== this.#edition) return this.#preview();
    this.#previewed = !reply.error;
    byId("verdict").replaceChildren(...this.#verdict(reply));
    const series = reply.curves && Series.of(reply.curves);
    for (const scope of this.#scopes) scope.draw([{ series, style: STYLES.live }], 0, series?.last || 1);
  }

  #verdict(reply) {
    if (reply.error) return [element("p", { className: "bad" }, reply.error)];
    const lines = [];
    if (reply.curves) {
      const costs = `J1 ${digits(reply.J1)} and J2 ${digits(reply.J2)} in ${digits(reply.seconds)} s`;
      const peaks = reply.peaks.map(({ asked, limit, unit }) => `${digits(asked, 3)} of ${digits(limit)} ${unit}`.trim());
      const peak = peaks.length ? `peak force ${peaks.join(", and for Player 2 ")}` : reply.ranges.join(", ");
      lines.push(`Predicted from x0: ${costs}; ${peak}. ${this.#stability(reply)}`);
    }
    if (this.unapplied) lines.push("Not applied yet. Apply or revert it before the next start.");
    return [...lines.map((text) => element("p", {}, text)), ...warnings(reply.warnings)];
  }

  #stability({ unstable, stableTaus, finite }) {
    if (unstable) return "Unstable.";
    if (!stableTaus) return "Stability is not judged with adapt_lag.";
    const [low, high] = stableTaus;
    const range = `a true tau from ${digits(low, 3)} s ${high ? `to ${digits(high, 3)} s` : "up"}`;
    return `Stable for ${low || high ? range : "any true tau"}${finite ? ", with the gains of step 0" : ""}.`;
  }
}
