// The live scopes: which runs they show, and which stretch of time.

import { byId } from "./dom.js";
import { Scope, STYLES } from "./scope.js";
import { Series } from "./series.js";

const [SHORTEST, USUAL, LONGEST] = [0.1, 4, 300]; // seconds across a scope
const [USUAL_STEPS, LONGEST_STEPS] = [100, 4000]; // if that is longer
const MOST_BEHIND = 0.45; // seconds; ticks come in batches, and are played out smoothly

export class Scopes {
  run = null; // { series, gameStart, prediction, movedAt, marks }
  now = 0; // the time in the run that is being shown
  #previous = null;
  #scopes = [];
  #span = USUAL;
  #longest = LONGEST;
  #frozen = null; // while paused: the runs, and the end of the window
  #changed = true;

  constructor() {
    const on = (id, action) =>
      byId(id).addEventListener("click", () => {
        action();
        this.#changed = true;
      });
    on("pause", () => this.#pause(!this.#frozen));
    on("zoom-in", () => (this.#span = Math.max(this.#span / 2, SHORTEST)));
    on("zoom-out", () => (this.#span = Math.min(this.#span * 2, this.#longest)));
    on("earlier", () => this.#pan(-this.#span / 2));
    on("later", () => this.#pan(this.#span / 2));
    on("overlay", () => {});
    addEventListener("resize", () => (this.#changed = true));
  }

  setUp({ scopes: layouts, seconds, period, phased }) {
    this.#longest = Math.max(LONGEST, LONGEST_STEPS * period);
    this.#span = seconds && !phased ? Math.min(1.05 * seconds, this.#longest) : Math.max(USUAL, USUAL_STEPS * period);
    byId("scopes").replaceChildren();
    this.#scopes = layouts.map((layout) => new Scope(byId("scopes"), layout));
    this.#changed = true;
  }

  forget() {
    this.run = this.#previous = null;
  }

  take(message) {
    if (message.type === "run") {
      this.#previous = this.run;
      this.run = { series: new Series(message.columns), gameStart: null, prediction: null, marks: [] };
      this.now = 0;
    } else if (!this.run) return;
    else if (message.type === "ticks") this.run.series.add(message.rows);
    else if (message.type === "game") this.run.gameStart = message.t;
    else if (message.type === "marks") this.#mark(message.marks);
    else if (message.type === "prediction") this.run.prediction = Series.of(message);
    this.#changed = true;
  }

  #mark(marks) {
    this.run.marks = marks;
    const change = marks.find(({ label }) => label === "new weights");
    if (change) this.run.movedAt = Math.min(this.run.movedAt ?? Infinity, change.t); // as for a moved target
  }

  // The prediction knows nothing of a target that was moved.
  endPrediction() {
    if (this.run) this.run.movedAt ??= this.now;
  }

  #pause(paused) {
    const end = Math.max(this.now, this.#span);
    this.#frozen = paused ? { run: this.run && { ...this.run }, previous: this.#previous, now: this.now, end } : null;
    byId("pause").ariaPressed = String(paused);
  }

  #pan(seconds) {
    if (!this.#frozen) this.#pause(true);
    const { run, now } = this.#frozen;
    const earliest = (run?.series.first ?? 0) + this.#span;
    this.#frozen.end = Math.max(Math.min(this.#frozen.end + seconds, now), earliest);
  }

  advance(seconds) {
    const newest = this.run?.series.last ?? 0;
    const now = Math.min(Math.max(this.now + seconds, newest - MOST_BEHIND), newest);
    if (now !== this.now || this.#changed) {
      const mustDraw = this.#changed || !this.#frozen;
      [this.now, this.#changed] = [now, false];
      if (mustDraw) this.#draw();
    }
  }

  #draw() {
    const live = { run: this.run, previous: this.#previous, now: this.now, end: this.now };
    const { run, previous, now, end } = this.#frozen ?? live;
    const from = Math.max(Math.min(end, now) - this.#span, 0);
    const layers = run ? this.#layers(run, previous, now) : [];
    for (const scope of this.#scopes) {
      scope.draw(layers, from, from + this.#span, run?.marks.filter(({ t }) => t <= now));
      if (run) scope.showValues(run.series, Math.min(end, now));
    }
  }

  // Runs are laid over each other at the start of their games.
  #layers(run, previous, now) {
    const gameStart = run.gameStart ?? 0;
    const until = (run.movedAt ?? Infinity) - gameStart;
    const layers = [{ series: run.prediction, shift: gameStart, until, style: STYLES.prediction }];
    if (previous && byId("overlay").checked) {
      const shift = run.gameStart === null ? 0 : gameStart - (previous.gameStart ?? 0);
      layers.push({ series: previous.series, shift, style: STYLES.previous });
    }
    for (const player of [1, 2]) {
      const column = (name, scope) => (scope.targets[player - 1].includes(name) ? `${name}_target${player}` : "");
      const style = player === 1 ? STYLES.target : STYLES.partnersTarget;
      layers.push({ series: run.series, until: now, style, column });
    }
    return [...layers, { series: run.series, until: now, style: STYLES.live }];
  }
}
