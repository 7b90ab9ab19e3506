// What the checks have found so far in the run. When it ends, its summary takes their place.

import { byId, element } from "./dom.js";

let shown = "";

export function showFindings(run) {
  const findings = run?.findings ?? [];
  const key = JSON.stringify(findings);
  if (key === shown) return;
  shown = key;
  byId("so-far").hidden = !findings.length;
  const line = ({ severity, message, remedy }) =>
    element("p", { className: severity === "note" ? "hint" : "warn" }, `${message} ${remedy}`);
  byId("findings").replaceChildren(...findings.map(line));
}
