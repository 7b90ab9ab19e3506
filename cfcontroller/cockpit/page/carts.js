// The two carts, each on its own rail, with its force, its limits and its player's target.

import { byId, setText } from "./dom.js";

const [MIDDLE, REACH] = [500, 330]; // of a rail, in the picture's units
const RAILS = [70, 160];
const LONGEST_ARROW = 260; // at the force limit
const INSIDE = 0.9; // a target stays within this share of the limit
const ECHO_MS = 1000; // until the service reports a goal that was set here
const KEY_STEPS = { ArrowLeft: -0.05, ArrowDown: -0.05, ArrowRight: 0.05, ArrowUp: 0.05 };

function shape(parent, tag, attributes = {}) {
  const made = parent.appendChild(document.createElementNS("http://www.w3.org/2000/svg", tag));
  return set(made, attributes);
}

function set(target, attributes) {
  for (const [name, value] of Object.entries(attributes)) target.setAttribute(name, value);
  return target;
}

const millimetres = (metres) => `${(metres * 1000).toFixed(1)} mm`;

export class Carts {
  #setup = null;
  #parts = [];
  #goals = [0, 0];
  #movedAt = -Infinity;
  #span = 0.05; // metres from the middle to the end of a rail

  // onGoal(player, metres) is called when someone moves a target. Players count from 0.
  constructor(onGoal) {
    this.onGoal = onGoal;
  }

  setUp(setup) {
    this.#setup = setup;
    byId("rig").hidden = !setup;
    byId("carts").replaceChildren();
    if (!setup) return;
    this.#span = Math.max(...setup.limits.flat().map(Math.abs)) || 0.05;
    this.spring = shape(byId("carts"), "line", { class: "spring", y1: RAILS[0] - 20, y2: RAILS[1] - 20 });
    this.#parts = RAILS.map((y, cart) => this.#build(cart, y));
    this.resetGoals();
  }

  #build(cart, y) {
    const group = shape(byId("carts"), "g", { class: `player${cart + 1}` });
    shape(group, "line", { class: "rail", x1: MIDDLE - REACH - 40, x2: MIDDLE + REACH + 40, y1: y, y2: y });
    shape(group, "line", { class: "rail", x1: MIDDLE, x2: MIDDLE, y1: y, y2: y + 12 });
    const limits = this.#setup.limits[cart].filter((limit) => limit !== null);
    for (const x of limits.map((limit) => this.#x(limit))) {
      shape(group, "line", { class: "limit", x1: x, x2: x, y1: y - 42, y2: y + 12 });
    }
    const target = shape(group, "path", { class: "target", d: `M0 ${y + 4} l11 20 h-22 z` });
    const body = shape(group, "g");
    const force = shape(body, "path", { class: "force" });
    shape(body, "rect", { x: -30, y: y - 40, width: 60, height: 37, rx: 6 });
    shape(body, "text", { class: "name", y: y - 15 }).textContent = cart + 1;
    const position = shape(group, "text", { x: 62, y: y - 12 });
    const newtons = shape(group, "text", { x: 938, y: y - 12 });
    const goal = shape(group, "circle", { class: "goal", id: `goal${cart + 1}`, cy: y + 17, r: 19 });
    set(goal, { role: "slider", tabindex: 0, "aria-label": `Player ${cart + 1}'s target` });
    this.#listen(goal, cart);
    return { target, body, force, position, newtons, goal };
  }

  #listen(goal, cart) {
    goal.onpointerdown = (event) => goal.setPointerCapture(event.pointerId);
    goal.onpointermove = (event) => {
      if (!goal.hasPointerCapture(event.pointerId)) return;
      const toPicture = byId("carts").getScreenCTM().inverse();
      const { x } = new DOMPoint(event.clientX, event.clientY).matrixTransform(toPicture);
      this.#moveGoal(cart, ((x - MIDDLE) / REACH) * this.#span);
    };
    goal.onkeydown = (event) => {
      if (!(event.key in KEY_STEPS)) return;
      event.preventDefault();
      this.#moveGoal(cart, this.#goals[cart] + KEY_STEPS[event.key] * this.#span);
    };
  }

  #moveGoal(cart, metres) {
    const [low, high] = this.#setup.limits[cart];
    const [least, most] = [INSIDE * (low ?? -this.#span), INSIDE * (high ?? this.#span)];
    this.#placeGoal(cart, Math.min(Math.max(metres, least), most));
    this.#movedAt = performance.now();
    this.onGoal(cart, this.#goals[cart]);
  }

  #placeGoal(cart, metres) {
    this.#goals[cart] = metres;
    const spoken = { "aria-valuenow": metres, "aria-valuetext": millimetres(metres) };
    set(this.#parts[cart].goal, { cx: this.#x(metres), ...spoken });
  }

  // Each run begins from the configured targets.
  resetGoals() {
    this.#parts.forEach((_, cart) => this.#setup && this.#placeGoal(cart, this.#configured(cart)));
  }

  #configured(cart) {
    return this.#setup.targets?.[cart][2 * cart] ?? 0;
  }

  // The whole state that a player's goal stands for.
  stateFor(cart, metres) {
    return this.#setup.targets[cart].with(2 * cart, metres);
  }

  allowDragging(inGame, goals) {
    if (!this.#setup) return;
    const draggable = inGame && this.#setup.movable;
    this.#parts.forEach(({ goal }, cart) => {
      set(goal, { display: draggable ? "inline" : "none" });
      if (goals && performance.now() - this.#movedAt > ECHO_MS) this.#placeGoal(cart, goals[cart][2 * cart]);
    });
    const hint = draggable
      ? "Drag a ring, or focus it and use the arrow keys, to move that player's target."
      : "Triangles are the targets, and red bars are limits.state.";
    setText(byId("drag-hint"), hint);
  }

  // While a hand is being guided, the triangles show where to.
  showIdle(status) {
    if (!this.#setup) return;
    const positions = this.#setup.readings.map((index) => status?.readings?.[index] ?? NaN);
    const force = status?.connected && !status.rig_running ? 0 : NaN;
    const releasing = status?.guidance && status.run; // a homing comes before any run
    const targets = releasing ? this.#setup.start : [0, 1].map((cart) => this.#configured(cart));
    this.#show(positions, [force, force], targets);
  }

  showRun(series, t) {
    if (!this.#setup || !series.length) return;
    const row = series.indexAt(t);
    const values = (...names) => names.map((name) => (series.has(name) ? series.value(row, name) : 0));
    this.#show(values("p1", "p2"), values("u1", "u2"), values("p1_target1", "p2_target2"));
  }

  #x(metres) {
    return MIDDLE + REACH * Math.min(Math.max((metres || 0) / this.#span, -1.1), 1.1);
  }

  #show(positions, forces, targets) {
    this.#parts.forEach((part, cart) => {
      const visibility = Number.isFinite(positions[cart]) ? "visible" : "hidden";
      set(part.body, { transform: `translate(${this.#x(positions[cart])})`, visibility });
      set(part.target, { transform: `translate(${this.#x(targets[cart])})` });
      const share = Math.min(Math.abs(forces[cart]) / this.#setup.forceLimits[cart], 1);
      const side = Math.sign(forces[cart]);
      const [y, tip] = [RAILS[cart] - 21, side * (36 + LONGEST_ARROW * share)];
      const arrow = `M0 ${y} H${tip} m${-side * 10} -10 l${side * 10} 10 l${-side * 10} 10`;
      set(part.force, { d: share > 0.002 ? arrow : "" });
      setText(part.position, Number.isFinite(positions[cart]) ? millimetres(positions[cart]) : "unknown");
      const newtons = `${(Math.round(100 * forces[cart]) / 100 + 0).toFixed(2)} N`;
      setText(part.newtons, Number.isFinite(forces[cart]) ? newtons : "unknown");
    });
    set(this.spring, { x1: this.#x(positions[0]), x2: this.#x(positions[1]) });
  }
}
