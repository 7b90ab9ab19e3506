// The table of past runs, and the report of those that are ticked.

import { address, byId, digits, element, setText } from "./dom.js";

const selected = () => [...byId("runs").querySelectorAll(":checked")].map((box) => box.value);

function row(run, ticked) {
  const box = element("input", { type: "checkbox", value: run.id, checked: ticked.includes(run.id) });
  const when = new Date(run.time * 1000);
  const today = when.toDateString() === new Date().toDateString();
  const time = today ? when.toLocaleTimeString("en-GB") : when.toLocaleDateString("sv");
  const remarks = [run.ended, run.partial && "partial", run.doubts && "see its warnings"];
  const cells = [
    element("label", { title: run.name }, box, ` ${time}`),
    run.law ?? run.name,
    digits(run.J1),
    digits(run.J2),
    remarks.filter(Boolean).join(", "),
    element("a", { href: address("/settings.toml", [["run", run.id]]) }, "TOML"),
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
