// The socket to the server: messages in, commands out, and whether it is still alive.

import { address } from "./dom.js";

const RETRY_MS = 1500;
const CLOCK_MS = 500; // between two questions that only time the connection
const MOST_UNANSWERED = 32;
const NOT_SENT = { error: "That did not reach the service. Use the rig's own stop if it moves." };

export class Link {
  #socket;
  #waiting = new Map();
  #count = 0;
  #seen = null; // the server's clock, in the newest message that has it
  open = false;
  // A reply queues behind all that the server sent before it. So the page has everything up to
  // the moment of the question, however slow the connection is.
  upToDateAt = performance.now();
  refusal = ""; // why a server that is there would not have this page

  constructor(onMessage, onOpen) {
    this.onMessage = onMessage;
    this.onOpen = onOpen;
    this.#connect();
    setInterval(() => this.#waiting.size < MOST_UNANSWERED && this.ask("clock"), CLOCK_MS);
  }

  #connect() {
    this.#socket = new WebSocket(`ws://${location.host}${address("/live")}`);
    this.#socket.onopen = () => {
      this.open = true;
      this.ask("clock");
      this.onOpen();
    };
    this.#socket.onmessage = (event) => this.#receive(JSON.parse(event.data));
    this.#socket.onclose = () => {
      this.open = false;
      for (const resolve of this.#waiting.values()) resolve(NOT_SENT);
      this.#waiting.clear();
      this.#askWhy();
      setTimeout(() => this.#connect(), RETRY_MS);
    };
  }

  // A socket that is refused tells a script nothing.
  async #askWhy() {
    const response = await fetch(address("/live")).catch(() => null);
    this.refusal = [403, 503].includes(response?.status) ? await response.text() : "";
  }

  #receive(message) {
    this.#seen = message.at ?? this.#seen;
    if (message.type !== "reply") return this.onMessage(message);
    this.#waiting.get(message.number)?.(message);
    this.#waiting.delete(message.number);
  }

  // Nothing is kept for later: a Start that arrives after a gap would be a surprise.
  ask(command, details = {}) {
    if (!this.open) return Promise.resolve(NOT_SENT);
    const number = ++this.#count;
    const askedAt = performance.now();
    this.#socket.send(JSON.stringify({ command, number, seen: this.#seen, ...details }));
    return new Promise((resolve) => this.#waiting.set(number, resolve)).then((reply) => {
      if (reply !== NOT_SENT) this.upToDateAt = Math.max(this.upToDateAt, askedAt);
      return reply;
    });
  }
}
