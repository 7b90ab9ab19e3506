// One plot on a canvas. A layer is a series, shifted in time, with a style for its lines.

import { digits, element, setText } from "./dom.js";

const COLOURS = ["#56b4e9", "#f0a132", "#3fcf9a", "#e58fc0", "#f0e442", "#b9a4ff", "#ff7a66", "#ffffff"];
const LIMIT_COLOUR = "#ff6b6b";
const MARK_COLOUR = "#aab6c3";
const PROTECT_COLOUR = "#e58fc0";
export const STYLES = {
  live: { width: 2.5, alpha: 1, dash: [], showsLimiting: true },
  prediction: { width: 9, alpha: 0.25, dash: [] },
  previous: { width: 1.5, alpha: 0.85, dash: [7, 5] },
  target: { width: 2, alpha: 0.9, dash: [2, 4] },
  partnersTarget: { width: 2, alpha: 0.9, dash: [10, 4, 2, 4] },
};

// Round numbers between low and high, about `count` of them.
function marks(low, high, count) {
  const rough = (high - low) / count;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step);
}

// A bar from the input to what its law wanted, for each step in which limits.protect acted.
function markProtection(context, x, y, { times, values, wanted }) {
  const width = Math.max(x(times[1]) - x(times[0]) || 0, 1.5);
  Object.assign(context, { fillStyle: PROTECT_COLOUR, globalAlpha: 0.6 });
  wanted.forEach((value, i) => {
    if (value !== values[i]) context.fillRect(x(times[i]) - width / 2, y(value), width, y(values[i]) - y(value));
  });
}

// A strip along the top, over each step in which a force was at its limit.
function markSaturation(context, x, { times, clipped }) {
  const width = Math.max(x(times[1]) - x(times[0]) || 0, 2);
  Object.assign(context, { fillStyle: LIMIT_COLOUR, globalAlpha: 1 });
  clipped.forEach((atLimit, i) => atLimit && context.fillRect(x(times[i]), 0, width + 0.5, 5));
}

// A line where each phase begins, with its name. The one under way at the left edge is named there.
function markPhases(context, x, from, marks) {
  const earlier = marks.findLast(({ t, label }) => t <= from && label !== "new weights");
  const shown = [...(earlier ? [{ ...earlier, t: from }] : []), ...marks.filter(({ t }) => t > from)];
  Object.assign(context, { fillStyle: MARK_COLOUR, globalAlpha: 1, textAlign: "left", textBaseline: "top" });
  shown.forEach(({ t, label }, i) => {
    if (t > from) context.fillRect(x(t), 0, 1, context.canvas.clientHeight);
    const room = x(shown[i + 1]?.t ?? Infinity) - x(t);
    if (room > context.measureText(label).width + 6) context.fillText(label, x(t) + 4, 7);
  });
}

export class Scope {
  constructor(parent, { title, lines, around, limits, targets, precision }) {
    Object.assign(this, { lines, around, limits, targets, precision });
    this.canvas = element("canvas", { role: "img", ariaLabel: title });
    this.readouts = lines.map((name, i) => {
      const readout = element("span", {}, name);
      readout.style.color = COLOURS[i];
      return readout;
    });
    const caption = element("figcaption", {}, element("strong", {}, title), ...this.readouts);
    parent.append(element("figure", {}, caption, this.canvas));
  }

  showValues(series, t) {
    const index = series.indexAt(t);
    this.lines.forEach((name, i) => {
      const value = series.length ? digits(series.value(index, name), this.precision) : "";
      setText(this.readouts[i], `${name.replace(/^(reaction|offset)_us$/, "$1")} ${value}`);
    });
  }

  draw(layers, from, to, phases = []) {
    const curves = layers.flatMap((layer) => this.#curves(layer, from, to));
    let [low, high] = [Math.min(...this.around), Math.max(...this.around)];
    for (const { values, wanted } of curves) {
      for (const value of [...values, ...wanted]) {
        if (Math.abs(value) < 1e30) [low, high] = [Math.min(low, value), Math.max(high, value)];
      }
    }
    // A limit comes into view once the curves are near it.
    const near = this.limits.filter((limit) => low - (high - low) / 2 <= limit && limit <= high + (high - low) / 2);
    [low, high] = [Math.min(low, ...near), Math.max(high, ...near)];
    const margin = Math.max(0.08 * (high - low), 1e-4 * Math.abs(high)) || 1;
    const { context, x, y } = this.#frame(from, to, low - margin, high + margin);
    context.fillStyle = LIMIT_COLOUR;
    for (const limit of near) context.fillRect(x(from), y(limit) - 1, x(to) - x(from), 2);
    markPhases(context, x, from, phases);
    for (const curve of curves) markSaturation(context, x, curve);
    for (const curve of curves) markProtection(context, x, y, curve);
    for (const { times, values, colour, style } of curves) {
      Object.assign(context, { strokeStyle: colour, lineWidth: style.width, globalAlpha: style.alpha });
      context.setLineDash(style.dash);
      context.beginPath();
      times.forEach((t, i) => context.lineTo(x(t), y(values[i])));
      context.stroke();
    }
    context.restore();
  }

  // Every sample of each line within the window.
  #curves({ series, shift = 0, style, until = Infinity, column = (name) => name }, from, to) {
    if (!series?.length) return [];
    const first = series.indexAt(from - shift);
    const last = Math.min(series.indexAt(to - shift) + 1, series.indexAt(until));
    const rows = Array.from({ length: Math.max(last - first + 1, 0) }, (_, i) => first + i);
    const times = rows.map((row) => series.value(row, "t") + shift);
    return this.lines.flatMap((line, i) => {
      const name = column(line, this);
      if (!series.has(name)) return [];
      const valuesOf = (which) => rows.map((row) => series.value(row, which));
      const wanted = style.showsLimiting && series.has(`${name}_wanted`) ? valuesOf(`${name}_wanted`) : [];
      const clipped = style.showsLimiting && i === 0 && series.has("clipped") ? valuesOf("clipped") : [];
      return { times, values: valuesOf(name), wanted, clipped, colour: COLOURS[i], style };
    });
  }

  // Clears the canvas, draws the grid, and clips what follows to it.
  #frame(from, to, low, high) {
    const { clientWidth: width, clientHeight: height } = this.canvas;
    const size = [width, height].map((length) => Math.round(length * devicePixelRatio));
    if (this.canvas.width !== size[0] || this.canvas.height !== size[1]) {
      [this.canvas.width, this.canvas.height] = size;
    }
    const context = this.canvas.getContext("2d");
    const em = 0.85 * parseFloat(getComputedStyle(this.canvas).fontSize);
    const [left, bottom] = [4.4 * em, height - 1.5 * em];
    const x = (t) => left + ((t - from) / (to - from)) * (width - left);
    const y = (value) => bottom * (1 - (value - low) / (high - low));
    context.save();
    context.scale(devicePixelRatio, devicePixelRatio);
    context.clearRect(0, 0, width, height);
    Object.assign(context, { font: `${em}px system-ui`, textAlign: "right", textBaseline: "middle" });
    const mark = (text, textX, textY, ...line) => {
      context.fillStyle = "#39434f";
      context.fillRect(...line);
      context.fillStyle = "#aab6c3";
      context.fillText(text, textX, textY);
    };
    for (const value of marks(low, high, Math.max(height / 40, 4.5))) {
      mark(digits(value, 7), left - 6, Math.max(y(value), em / 2), left, y(value), width, 1);
    }
    for (const t of marks(from, to, 5)) {
      mark(`${digits(t, 7)} s`, Math.min(x(t) + em, width), bottom + em, x(t), 0, 1, bottom);
    }
    context.beginPath();
    context.rect(left, 0, width, bottom);
    context.clip();
    context.lineJoin = "round";
    return { context, x, y };
  }
}
