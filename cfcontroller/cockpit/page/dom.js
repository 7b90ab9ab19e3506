// Small helpers. Text always goes in as text, never as markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// Changes nothing if the text is the same, so a screen reader does not repeat it.
export function setText(target, text) {
  if (target.textContent !== text) target.textContent = text;
}

export function showOrHide(target, text) {
  setText(target, text ?? "");
  target.hidden = !text;
}

export const warnings = (texts) => texts.map((text) => element("p", { className: "warn" }, text));

export function digits(value, count = 4) {
  if (!Number.isFinite(value)) return "–";
  const rounded = Number(value.toPrecision(count));
  return rounded && Math.abs(rounded) < 1e-4 ? rounded.toExponential() : String(rounded);
}

export function address(path, query = []) {
  const token = new URLSearchParams(location.search).get("token");
  return `${path}?${new URLSearchParams([["token", token], ...query])}`;
}
