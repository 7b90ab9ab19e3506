// The guided path: check, excite, fit, study. The service does each step, and says what to show.

import { address, byId, element, showOrHide } from "./dom.js";
import { drawn, table } from "./guided-view.js";

const PANELS = {
  check: ["1 Check", "Listen first, with the motors' power off. Then centre the carts, switch the motors on, keep clear, and check the wiring with short pulses."],
  excite: ["2 Excite", "Shakes the rig and records it. The force rises until the rig moves well, and stays within limits.force. Keep a hand on the emergency stop."],
  fit: ["3 Fit", "Fits the plant and the motors to that recording. Nothing moves. Accepting writes the change, keeps a backup, and ends any tuning."],
  study: ["4 Study", "Compares laws over repeated trials, with the settings in use. Pause lets the present trial end first."],
};
const MARKS = { working: "…", done: "✓", accepted: "✓", failed: "✗", stopped: "■", paused: "❚❚" };
const ENDLESS_SECONDS = 3; // of each game in a study, if the horizon sets no end

const part = (name) => byId(`guided-${name}`);
const bar = (...parts) => element("div", { className: "bar" }, ...parts);
const button = (name, label, onclick) => element("button", { id: `guided-${name}`, onclick }, label);
const field = (name, label, properties) =>
  element("label", {}, `${label} `, element("input", { id: `guided-${name}`, inputMode: "decimal", ...properties }));

// What is no number goes as text, for the service to refuse.
const numberIn = (text) => (Number.isFinite(Number(text)) ? Number(text) : text);
const typed = (name) => (part(name).value.trim() ? numberIn(part(name).value) : null);

function pushingFields(panel) {
  const only = element("input", { id: `guided-${panel}-only`, type: "checkbox" });
  return [
    field(`${panel}-amplitude`, "Largest force", { placeholder: "auto", title: "--amplitude" }),
    element("label", { title: "--player1-only" }, only, " Player 1 only"),
  ];
}

const pushing = (panel) => ({ amplitude: typed(`${panel}-amplitude`), player1_only: part(`${panel}-only`).checked });

function studyAsked() {
  const laws = [...part("laws").querySelectorAll(":checked")].map((box) => box.value);
  const lags = part("lags").value.split(/[\s,;]+/).filter(Boolean).map(numberIn);
  return { laws, trials: typed("trials"), duration: typed("seconds"), lags };
}

export class Guided {
  #views = {};
  #titles = new Map(); // of the laws

  constructor(link, status, tuning) {
    Object.assign(this, { link, status, tuning });
    const controls = this.#controls();
    const tabs = Object.entries(PANELS).map(([name, [title]]) => button(`tab-${name}`, title, () => this.#open(name)));
    const panels = Object.entries(PANELS).map(([name, [, hint]]) =>
      element(
        "div",
        { id: `guided-panel-${name}` },
        element("p", { className: "hint" }, hint),
        ...controls[name].before,
        element("div", { id: `guided-view-${name}` }),
        ...controls[name].after,
      ),
    );
    const summary = element("summary", {}, element("h2", {}, "First day"), " From the wiring to a study, step by step");
    const refusal = element("p", { id: "guided-refusal", className: "warn", role: "alert", hidden: true });
    byId("guided").append(element("details", { id: "guided-path" }, summary, bar(...tabs), refusal, ...panels));
    this.#open("check");
  }

  #controls() {
    const step = (name, label, details = () => ({})) => button(name, label, () => this.#ask(name, details()));
    const next = (name) => button(`to-${name}`, `Next: ${name}`, () => this.#open(name));
    return {
      check: {
        before: [bar(step("listen", "Listen"), step("check", "Check the wiring", () => pushing("check")), ...pushingFields("check"), next("excite"))],
        after: [],
      },
      excite: {
        before: [bar(step("excite", "Excite", () => pushing("excite")), ...pushingFields("excite"), next("fit"))],
        after: [],
      },
      fit: {
        before: [bar(step("identify", "Identify"), next("study"))],
        after: [bar(step("accept", "Accept this change", () => ({ which: this.#views.fit.fit })))],
      },
      study: {
        before: [
          element("div", { id: "guided-laws", className: "bar", role: "group", ariaLabel: "Laws" }),
          bar(
            field("trials", "Trials of each", { value: 10 }),
            field("seconds", "Game length (s)", { placeholder: "all", title: "--duration" }),
            field("lags", "Player 2's lags (s)", { placeholder: "as set", title: "--vary tau, such as 0.2 0.4 0.8" }),
          ),
          bar(step("study", "Begin a study", studyAsked), step("pause", "Pause the study")),
        ],
        after: [element("div", { id: "guided-studies" })],
      },
    };
  }

  #open(shown) {
    for (const name in PANELS) {
      part(`panel-${name}`).hidden = name !== shown;
      part(`tab-${name}`).ariaPressed = String(name === shown);
    }
  }

  async #ask(step, details) {
    showOrHide(part("refusal"), "");
    const { error, warnings = [] } = await this.link.ask("guided", { step, seen: this.status.latest.at, ...details });
    showOrHide(part("refusal"), error ?? warnings.join(" "));
    if (error) part("refusal").scrollIntoView({ block: "center" });
  }

  take(message) {
    if (message.type === "setup") this.#setUp(message);
    else if (message.type === "guided" && message.panel === "studies") this.#list(message.studies);
    else if (message.type === "guided") this.#show(message);
  }

  #setUp({ laws, seconds }) {
    const ticked = this.#titles.size ? studyAsked().laws : ["ref", "cf"];
    this.#titles = new Map(laws.map(({ name, title }) => [name, title]));
    const box = (name) => element("input", { type: "checkbox", value: name, checked: ticked.includes(name) });
    part("laws").replaceChildren("Laws", ...laws.map(({ name, title }) => element("label", {}, box(name), ` ${title}`)));
    if (!seconds) part("seconds").value ||= ENDLESS_SECONDS;
  }

  #show(view) {
    const before = this.#views[view.panel]?.state ?? "new";
    this.#views[view.panel] = view;
    part(`view-${view.panel}`).replaceChildren(...drawn(view));
    const mark = view.fit ? "?" : (MARKS[view.state] ?? "");
    part(`tab-${view.panel}`).textContent = `${PANELS[view.panel][0]} ${mark}`.trim();
    // A page that opens late, or a second one, goes to where the work is.
    if (view.state !== before && view.state !== "new" && (before === "new" || view.state === "working")) {
      part("path").open = true;
      this.#open(view.panel);
    }
  }

  #list(studies) {
    const rows = studies.map(({ number, folder, laws, done, total, finished, has_report: hasReport }) => {
      const resume = element("button", { className: "resume", onclick: () => this.#ask("resume", { which: number }) }, "Resume");
      const report = { href: address("/study", [["number", number]]), target: "_blank", rel: "noopener" };
      return [
        element("span", { title: folder }, `study-${number}`),
        laws.map((law) => this.#titles.get(law) ?? (law || "your own")).join(", "),
        `${done} of ${total}`,
        element("span", {}, finished ? "finished" : resume, " ", hasReport ? element("a", report, "Report") : ""),
      ];
    });
    const header = ["Study", "Laws", "Trials", ""];
    part("studies").replaceChildren(...(rows.length ? [table({ header, rows })] : []));
    if (studies.length && !studies[0].finished && !Object.keys(this.#views).length) {
      part("path").open = true;
      this.#open("study");
    }
  }

  enable() {
    const { idle, stale, latest } = this.status;
    const free = !stale && Boolean(latest) && !latest.step && latest.state !== "running";
    const is = (panel, state) => this.#views[panel]?.state === state;
    const studying = !stale && latest?.step === "study";
    for (const name of ["listen", "check", "excite"]) part(name).disabled = !idle;
    part("identify").disabled = !(free && is("excite", "done"));
    part("accept").hidden = !this.#views.fit?.fit;
    part("accept").disabled = !free;
    part("study").disabled = !idle || this.tuning.unapplied;
    part("pause").disabled = !studying;
    part("studies").hidden = studying;
    for (const resume of part("studies").querySelectorAll(".resume")) resume.disabled = !idle;
    part("to-excite").hidden = !is("check", "done");
    part("to-fit").hidden = !is("excite", "done");
    part("to-study").hidden = !is("fit", "accepted");
  }
}
