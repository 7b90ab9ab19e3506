// The service's state, its fault, the last run's result, and whether all that is still fresh.

import { byId, digits, setText, showOrHide, warnings } from "./dom.js";

const STALE_MS = 2500;
const GONE =
  "The service has gone, or this page is cut off from it. Nothing here is live, and Stop does " +
  "nothing. If the rig moves, use its own stop. A restarted service prints a new link.";
const SILENT = "The data is stale: the service does not answer. Stop may not reach the rig.";
const behind = (seconds) =>
  `The data is stale: it may be ${seconds} s old, since the connection is too slow. Stop may be late too.`;
const NO_TICKS = "The data is stale: the run goes on, but no samples reach this page.";

export class Status {
  latest = null;
  phase = "";
  misses = 0;
  stale = true;
  period = 0; // seconds between two ticks
  #heard = performance.now();
  #ticked = 0;
  #shownRun = "";

  take(status) {
    this.latest = status;
    this.#heard = performance.now();
    const ticksAreDue = status.run?.step > 0 && !status.guidance && !this.jogging;
    if (!ticksAreDue) this.#ticked = this.#heard;
    this.#showLastRun(status.last_run);
  }

  heardTicks(phase) {
    this.phase = phase ?? this.phase;
    this.#ticked = performance.now();
  }

  get idle() {
    return !this.stale && this.latest?.state === "idle";
  }

  get running() {
    return this.latest?.state === "running";
  }

  get jogging() {
    return this.latest?.run?.law === "jog";
  }

  // Whether the scopes' run is in its game now.
  get playing() {
    return !this.stale && this.running && !this.jogging && this.phase === "game";
  }

  show(link) {
    const now = performance.now();
    const silent = now - this.#heard > STALE_MS;
    const age = now - link.upToDateAt;
    let problem = "";
    if (!link.open && (this.latest || silent)) problem = link.refusal || GONE;
    else if (silent) problem = SILENT;
    else if (age > STALE_MS) problem = behind(Math.round(age / 1000));
    else if (this.running && now - this.#ticked > Math.max(STALE_MS, 4000 * this.period)) problem = NO_TICKS;
    this.stale = Boolean(problem);

    const state = this.stale ? "unknown" : (this.latest?.state ?? "connecting");
    document.body.dataset.state = state;
    document.body.toggleAttribute("data-stale", this.stale);
    setText(byId("state"), state);
    setText(byId("doing"), this.stale ? "" : this.#doing());
    showOrHide(byId("stale"), problem);
    showOrHide(byId("fault"), this.#trouble());
    byId("reset").disabled = state !== "faulted";
  }

  #trouble() {
    const { fault, run, last_run: last } = this.latest ?? {};
    const texts = [];
    if (last && !last.stop_confirmed && !this.latest.connected) {
      texts.push("The rig did not confirm STOP. Check that its motors are off before you touch it.");
    }
    if (fault) texts.push(fault.message, "When that is mended, press Reset.");
    else if (!run && last?.cause === "missed-start") texts.push(last.message);
    if (fault?.cause === "law") texts.push("The traceback is in the service's terminal.");
    return texts.join(" ");
  }

  #doing() {
    const { run, guidance, link_problem: linkProblem, connected } = this.latest ?? {};
    if (guidance || linkProblem) return guidance ?? linkProblem;
    if (this.jogging) return "jogging";
    if (run) return `${run.law} · ${this.phase} · step ${run.step} · ${this.misses} missed`;
    return this.latest && !connected ? "No rig answers. Check its power and the link." : "";
  }

  #showLastRun(run) {
    const key = JSON.stringify(run);
    if (key === this.#shownRun) return;
    this.#shownRun = key;
    byId("last").hidden = !run;
    if (!run) return;
    const costs = `J1 ${digits(run.J1)}, J2 ${digits(run.J2)}${run.costs_partial ? " (partial)" : ""}`;
    const predicted = run.J1_predicted ? `, against a predicted J1 of ${digits(run.J1_predicted)}` : "";
    const result = run.game_steps ? costs + predicted : "the game never began";
    const ending = run.completed ? "completed" : `ended by ${run.cause}`;
    setText(byId("last-costs"), `${run.law}, ${ending}: ${result}.`);
    const texts = [run.message, ...run.warnings].filter(Boolean);
    byId("last-warnings").replaceChildren(...warnings(texts));
  }
}
