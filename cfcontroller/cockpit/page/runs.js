// The table of past runs, and the report of those that are ticked.

import { address, byId, digits, element, setText } from "./dom.js";

const selected = () => [...byId("runs").querySelectorAll(":checked")].map((box) => box.value);

const shortened = (text, most) => (text.length > most ? `…${text.slice(1 - most)}` : text);

function row(run, ticked) {
  const box = element("input", { type: "checkbox", value: run.id, checked: ticked.includes(run.id) });
  box.disabled = Boolean(run.unreadable);
  const when = new Date(run.time * 1000);
  const today = when.toDateString() === new Date().toDateString();
  const time = today ? when.toLocaleTimeString("en-GB") : when.toLocaleDateString("sv");
  const protection = run.protected && `protected in ${run.protected} of the steps`;
  const remarks = [run.ended, run.partial && "partial", protection, run.warned && "warnings in its report"];
  const name = element("small", {}, shortened(run.name.replace(/\.mcap$/, ""), 18));
  const settings = { href: address("/settings.toml", [["run", run.id]]), download: "" };
  const cells = [
    element("label", { title: run.name }, box, ` ${time}`, element("br"), name),
    element("div", {}, shortened(run.law ?? "", 14), element("br"), run.unreadable ? "" : element("a", settings, "TOML")),
    digits(run.J1),
    digits(run.J2),
    remarks.filter(Boolean).join(", "),
  ];
  return element("tr", {}, ...cells.map((cell) => element("td", {}, cell)));
}

export class PastRuns {
  constructor(link) {
    this.link = link;
    byId("runs").onchange = () => (byId("report").disabled = !selected().length);
    byId("report").onclick = () => {
      open(address("/report", selected().map((id) => ["run", id])), "_blank", "noopener");
    };
  }

  async refresh() {
    const { runs, error } = await this.link.ask("runs");
    setText(byId("runs-problem"), error ?? (runs.length ? "" : "None yet."));
    const ticked = selected();
    if (runs) byId("runs").replaceChildren(...runs.map((run) => row(run, ticked)));
  }
}
