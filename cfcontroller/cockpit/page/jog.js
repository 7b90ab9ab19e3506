// The buttons that jog a cart while they are held, and the one that sets the zero.
// The service ends a jog by itself unless it keeps hearing that the button is held.

import { byId, element, setText, showOrHide } from "./dom.js";

const HOLD_MS = 65; // between two requests; the server takes 20 a second
const KEYS = [" ", "Enter"];

export class Jog {
  #buttons = [];
  #held = null; // the press in progress: { press, button, pointer }
  #limits = [];
  #readings = [];
  #possible = false;
  #zeroIsSet = false; // by the page, in place of the file's

  // onReadings gets the positions during a jog, sooner than a status would bring them.
  constructor(link, onReadings) {
    Object.assign(this, { link, onReadings });
    for (const cart of [1, 2]) {
      const [left, right] = [-1, 1].map((direction) => this.#button(cart, direction));
      byId("jog-buttons").append(element("span", { className: `player${cart}` }, left, ` Cart ${cart} `, right));
    }
    for (const type of ["pointerup", "pointercancel", "keyup", "contextmenu", "blur", "pagehide"]) {
      addEventListener(type, (event) => (type !== "blur" || event.target === window) && this.#letGo(), true);
    }
    // The button came up where this page could not see it.
    addEventListener("pointermove", (event) => event.pointerId === this.#held?.pointer && !event.buttons && this.#letGo());
    document.addEventListener("visibilitychange", () => this.#letGo());
    byId("zero").onclick = async () => {
      if (!confirm("Make the carts' present places their zero? limits.state moves with it.")) return;
      await link.ask("clock"); // the question has held up this page's news
      const { error, warnings = [] } = await link.ask("zero");
      this.#say(error ?? warnings.join(" "));
    };
  }

  #button(cart, direction) {
    const side = direction < 0 ? "left" : "right";
    const button = element("button", { id: `jog${cart}-${side}`, disabled: true }, direction < 0 ? "◀" : "▶");
    button.ariaLabel = `Hold to jog cart ${cart} ${side}`;
    button.onpointerdown = (event) => event.button === 0 && this.#press(button, { cart, direction }, event.pointerId);
    button.onkeydown = (event) => KEYS.includes(event.key) && !event.repeat && this.#press(button, { cart, direction });
    button.onpointerleave = button.onblur = () => this.#held?.button === button && this.#letGo();
    this.#buttons.push(button);
    return button;
  }

  async #press(button, what, pointer) {
    if (this.#held || button.disabled) return;
    const press = crypto.getRandomValues(new Uint32Array(1))[0];
    const held = (this.#held = { press, button, pointer });
    button.ariaPressed = "true";
    this.#say("");
    await this.link.ask("clock"); // a jog counts from the newest time that this page has seen
    const ask = async (command, details) => {
      const { error, readings } = await this.link.ask(command, { press, ...details });
      if (this.#held !== held) return;
      if (readings) this.onReadings(readings);
      if (!error) return;
      this.#say(error);
      this.#letGo();
    };
    if (this.#held === held) ask("jog", what);
    while (this.#held === held) {
      await new Promise((resolve) => setTimeout(resolve, HOLD_MS));
      if (this.#held === held) ask("hold");
    }
  }

  #letGo() {
    if (!this.#held) return;
    const { press, button } = this.#held;
    [this.#held, button.ariaPressed] = [null, "false"];
    this.link.ask("let-go", { press });
  }

  #say(text) {
    showOrHide(byId("jog-news"), text);
  }

  setUp({ carts, noJog, zeroIsSet }) {
    if (this.#zeroIsSet && !zeroIsSet) this.#say("The zero is the file's again.");
    this.#zeroIsSet = zeroIsSet;
    [this.#limits, this.#readings, this.#possible] = [carts?.limits ?? [], carts?.readings ?? [], !noJog];
    byId("jog-buttons").hidden = byId("zero").hidden = !this.#possible;
    setText(byId("jog-hint"), noJog ?? "Hold an arrow to jog that cart.");
  }

  show(status) {
    if (status.stale) this.#letGo();
    if (status.running && !status.jogging) this.#say("");
    for (const button of this.#buttons) button.disabled = !status.idle && button !== this.#held?.button;
    byId("zero").disabled = !status.idle;
    showOrHide(byId("outside"), status.running && !status.jogging ? "" : this.#outside(status.latest));
  }

  // A run would trip at once, so say how to get back.
  #outside(latest) {
    const carts = this.#limits.flatMap(([low, high], cart) => {
      const position = latest?.readings?.[this.#readings[cart]] ?? 0;
      return position < (low ?? -Infinity) || position > (high ?? Infinity) ? [cart + 1] : [];
    });
    if (!carts.length) return "";
    const who = carts.length > 1 ? "Both carts are" : `Cart ${carts[0]} is`;
    const reset = latest.state === "faulted" ? "Press Reset, then jog" : "Jog";
    return `${who} outside limits.state, so no run can start. ${this.#possible ? `${reset} back.` : "Slide back by hand."}`;
  }
}
