// Draws what the service says of one step: findings, tables, a figure, and a change to the file.

import { element } from "./dom.js";

const LOOKS = { fault: "bad", warning: "warn", note: "hint" };

function finding({ severity, message, remedy }) {
  const what = remedy ? [element("br"), element("strong", {}, remedy)] : [];
  return element("p", { className: LOOKS[severity] }, message, ...what);
}

export function table({ header, rows, caption }) {
  const line = (tag, cells) => element("tr", {}, ...cells.map((cell) => element(tag, {}, cell)));
  const head = element("thead", {}, line("th", header));
  const body = element("tbody", {}, ...rows.map((cells) => line("td", cells)));
  const below = caption ? [element("p", { className: "hint" }, caption)] : [];
  return element("div", { className: "table", tabIndex: 0 }, element("table", {}, head, body), ...below);
}

function change(text) {
  const look = (line) => ({ "+": "added", "-": "removed" })[line[0]] ?? "";
  const lines = text.split("\n").map((line) => element("span", { className: look(line) }, `${line}\n`));
  return element("pre", { tabIndex: 0, ariaLabel: "The change to the file" }, ...lines);
}

function progress([done, total]) {
  const bar = element("progress", { value: done, max: total });
  return element("label", { className: "progress" }, bar, `${done} of ${total} trials`);
}

export function drawn(view) {
  const headline = view.headline || (view.state === "working" ? "Working…" : "");
  const look = view.state === "failed" ? "headline bad" : "headline";
  const picture = { src: `data:image/png;base64,${view.figure}`, alt: "The readings and the fitted model" };
  const tables = element("div", {}, ...view.tables.map(table));
  const changed = view.change ? [change(view.change)] : [];
  const withFigure = () => element("div", { className: "beside" }, element("div", {}, element("img", picture), ...changed), tables);
  return [
    view.progress && progress(view.progress),
    headline && element("p", { className: look, role: "status" }, headline),
    ...view.findings.map(finding),
    ...(view.figure ? [withFigure()] : [...changed, tables]),
  ].filter(Boolean);
}
