// Any plant but the carts: each state, measurement and input on a track from limit to limit.

import { byId, digits, element, setText } from "./dom.js";

const INSIDE = 0.9; // a target stays within this share of the track
const SLIDER_STEPS = 180;
const ECHO_MS = 1000; // until the service reports a goal that was set here

class Gauge {
  #reach = 0; // the largest departure so far, which sizes a side with no limit

  constructor(row) {
    this.row = row;
    const { name, low, high, players = [] } = row;
    this.centre = element("span", { className: "centre" });
    this.needle = element("span", { className: "needle" });
    this.targets = players.map((player) => element("span", { className: `target player${player + 1}` }));
    const track = element("div", { className: "track" }, this.centre, this.needle, ...this.targets);
    track.classList.toggle("has-low", low !== null);
    track.classList.toggle("has-high", high !== null);
    this.value = element("span", { className: "value" });
    const end = (limit, className) => element("small", { className }, limit === null ? "" : digits(limit, 3));
    const parts = [element("strong", {}, name), end(low, "low"), track, end(high, "high"), this.value];
    this.element = element("div", { className: "gauge", id: `gauge-${name}` }, ...parts);
  }

  text(value) {
    return Number.isFinite(value) ? `${digits(value)} ${this.row.unit}`.trim() : "unknown";
  }

  // `targets` has one for each of the row's players.
  show(value, targets) {
    const { centre } = this.row;
    for (const one of [value, ...targets]) this.#reach = Math.max(this.#reach, Math.abs(one - centre) || 0);
    const [low, high] = [this.row.low ?? centre - this.#reach, this.row.high ?? centre + this.#reach];
    const place = (mark, at) => {
      mark.hidden = !Number.isFinite(at);
      const share = high > low ? (at - low) / (high - low) : 0.5;
      mark.style.left = `${100 * Math.min(Math.max(share, 0), 1)}%`;
    };
    place(this.centre, centre);
    place(this.needle, value);
    this.targets.forEach((mark, i) => place(mark, targets[i]));
    setText(this.value, this.text(value));
  }
}

export class Gauges {
  #setup = null;
  #gauges = [];
  #sliders = [];
  #goals = null; // each player's whole state
  #movedAt = -Infinity;

  // onGoal(player, state) is called when someone moves a target. Players count from 0.
  constructor(onGoal) {
    this.onGoal = onGoal;
  }

  setUp(setup) {
    this.#setup = setup;
    this.#gauges = (setup?.rows ?? []).map((row) => new Gauge(row));
    const bounded = this.#gauges.filter(({ row }) => setup.movable && row.low !== null && row.high !== null);
    this.#sliders = bounded.flatMap((gauge) => (gauge.row.players ?? []).map((player) => this.#slider(gauge, player)));
    byId("plant").hidden = !setup;
    byId("gauges").replaceChildren(...this.#gauges.map((gauge) => gauge.element));
    this.resetGoals();
  }

  #slider(gauge, player) {
    const { name, state, low, high } = gauge.row;
    const [first, step] = [low + ((1 - INSIDE) / 2) * (high - low), (INSIDE * (high - low)) / SLIDER_STEPS];
    const input = element("input", { type: "range", max: SLIDER_STEPS, className: `player${player + 1}` });
    Object.assign(input, { id: `goal${player + 1}-${name}`, ariaLabel: `Player ${player + 1}'s target for ${name}` });
    const show = () => {
      const goal = this.#goals[player][state];
      Object.assign(input, { value: Math.round((goal - first) / step), ariaValueText: gauge.text(goal) });
      input.title = input.ariaValueText;
    };
    input.oninput = () => {
      this.#goals[player] = this.#goals[player].with(state, first + step * input.valueAsNumber);
      this.#movedAt = performance.now();
      show();
      this.onGoal(player, this.#goals[player]);
    };
    gauge.element.append(input);
    return { input, show };
  }

  #placeGoals(goals) {
    this.#goals = goals && [...goals];
    for (const slider of this.#sliders) slider.show();
  }

  // Each run begins from the configured targets.
  resetGoals() {
    this.#placeGoals(this.#setup?.targets);
  }

  allowDragging(inGame, goals) {
    for (const { input } of this.#sliders) input.disabled = !inGame;
    if (goals && performance.now() - this.#movedAt > ECHO_MS) this.#placeGoals(goals);
    const hints = ["Red ends are the limits, and the thin mark is the operating point."];
    if (this.#setup.targets) hints.push("Triangles are the targets.");
    if (this.#sliders.length) hints.push("During the game, a slider moves its player's target.");
    setText(byId("gauges-hint"), hints.join(" "));
  }

  // Outside a run, only what is measured is known, and the inputs are zero.
  showIdle(status) {
    const input = status?.connected && !status.rig_running ? 0 : NaN;
    for (const gauge of this.#gauges) {
      const { row } = gauge;
      const targets = (row.players ?? []).map((player) => this.#setup.targets[player][row.state]);
      gauge.show(row.input ? input : (status?.readings?.[row.reading] ?? NaN), targets);
    }
  }

  showRun(series, t) {
    if (!series.length) return;
    const index = series.indexAt(t);
    const value = (name) => (series.has(name) ? series.value(index, name) : NaN);
    for (const gauge of this.#gauges) {
      const { column, players = [] } = gauge.row;
      gauge.show(value(column), players.map((player) => value(`${column}_target${player + 1}`)));
    }
  }
}
