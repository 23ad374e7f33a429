// A line plot in SVG, with the states outside the calibration range shaded and the unstable ones pale.

import { element, short } from "./text.js";

const COLORS = ["#1f77b4", "#d95f02", "#2ca02c", "#9467bd", "#d62728", "#8c564b", "#e377c2", "#7f7f7f", "#17becf"];
const [WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM] = [420, 310, 72, 400, 10, 266];

function add(parent, tag, attributes, text = "") {
  const child = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) child.setAttribute(name, value);
  child.textContent = text;
  parent.append(child);
  return child;
}

// Values that differ by less than the share `flat` are drawn as constant.
function axis(values, start, end, flat, before = 0, after = 0) {
  let [low, high] = [Math.min(...values), Math.max(...values)];
  const [span, size] = [high - low, Math.abs(high)];
  if (span <= flat * size) [low, high] = [low - (size / 10 || 1), high + (size / 10 || 1)];
  else [low, high] = [low - before * span, high + after * span];
  const decade = 10 ** Math.floor(Math.log10((high - low) / 6));
  const step = decade * [1, 2, 5, 10].find((factor) => (high - low) / (factor * decade) <= 6.5);
  const first = Math.ceil(low / step - 1e-9);
  const ticks = Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, at) => (first + at) * step);
  return { ticks, at: (value) => start + ((end - start) * (value - low)) / (high - low) };
}

// The first and the last index of each run of true flags.
function runs(flags) {
  const starts = [...flags.keys()].filter((at) => flags[at] && !flags[at - 1]);
  return starts.map((first) => [first, [...flags, false].indexOf(false, first) - 1]);
}

function drawAxes(svg, x, y, xLabel, yLabel) {
  for (const tick of x.ticks) {
    add(svg, "line", { class: "grid", x1: x.at(tick), x2: x.at(tick), y1: TOP, y2: BOTTOM });
    add(svg, "text", { class: "x-tick", x: x.at(tick), y: BOTTOM + 17, "text-anchor": "middle" }, short(tick, 9));
  }
  for (const tick of y.ticks) {
    add(svg, "line", { class: "grid", x1: LEFT, x2: RIGHT, y1: y.at(tick), y2: y.at(tick) });
    add(svg, "text", { class: "y-tick", x: LEFT - 6, y: y.at(tick), dy: 4, "text-anchor": "end" }, short(tick, 9));
  }
  add(svg, "text", { x: (LEFT + RIGHT) / 2, y: HEIGHT - 6, "text-anchor": "middle" }, xLabel);
  add(svg, "text", { transform: `translate(12 ${(TOP + BOTTOM) / 2}) rotate(-90)`, "text-anchor": "middle" }, yLabel);
}

// Where the path turns back or lies among others, a band would also cover states that are in range. Then the curve itself is shaded.
function shade(svg, across, lines, inRange, amongOthers = false) {
  const steps = across.slice(1).map((value, at) => value - across[at]);
  const turns = amongOthers || steps.some((step) => step > 0) === steps.some((step) => step < 0);
  const edge = (at) => (across[Math.max(at - 1, 0)] + across[Math.min(at, across.length - 1)]) / 2;
  for (const [first, last] of runs(inRange.map((inside) => !inside))) {
    const [a, b] = [edge(first), edge(last + 1)];
    if (!turns) add(svg, "rect", { class: "outside", x: Math.min(a, b), width: Math.abs(b - a), y: TOP, height: BOTTOM - TOP });
    else for (const line of lines) add(svg, "polyline", { class: "outside", points: [line[first], ...line.slice(first, last + 1)].join(" ") });
  }
}

// Each of `curves` has a `name` and `values`. Either they share `xs`, `inRange` and `stable`, or each has its own.
export function plot(container, { xLabel, yLabel, curves: given, marks, ...shared }) {
  const svg = add(container, "svg", { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": `${yLabel} against ${xLabel}` });
  const curves = given.map((curve) => ({ ...shared, ...curve }));
  const x = axis(curves.flatMap((curve) => curve.xs), LEFT, RIGHT, 1e-6);
  const y = axis(curves.flatMap((curve) => curve.values), BOTTOM, TOP, 1e-3, 0.04, marks.length ? 0.14 : 0.04);
  const lines = curves.map(({ xs, values }) => values.map((value, at) => `${x.at(xs[at])},${y.at(value)}`));
  if (shared.xs) shade(svg, shared.xs.map(x.at), lines, shared.inRange);
  else curves.forEach(({ xs, inRange }, place) => shade(svg, xs.map(x.at), [lines[place]], inRange, curves.length > 1));
  drawAxes(svg, x, y, xLabel, yLabel);

  const legend = element("div", "", "legend");
  curves.forEach(({ name, stable }, place) => {
    // Dashes keep a curve visible where it lies on another.
    const stroke = { class: "curve", stroke: COLORS[place], "stroke-dasharray": ["none", "7 4", "2 3"][place % 3] };
    add(svg, "polyline", { ...stroke, class: "curve pale", points: lines[place].join(" "), "data-name": name });
    for (const [first, last] of runs(stable)) add(svg, "polyline", { ...stroke, points: lines[place].slice(first, last + 1).join(" ") });
    const entry = legend.appendChild(element("span"));
    add(add(entry, "svg", { viewBox: "0 0 22 8" }), "line", { ...stroke, x1: 0, x2: 22, y1: 4, y2: 4 });
    entry.append(name);
  });
  if (curves.length > 1) container.append(legend);

  for (const mark of marks) {
    const [cx, cy] = [x.at(mark.x), y.at(mark.y)];
    add(svg, "circle", { class: `mark ${mark.kind}`, cx, cy, r: 4.5 });
    const place = { x: Math.min(Math.max(cx, LEFT + 55), RIGHT - 55), y: cy - 11, "text-anchor": "middle" };
    if (mark.label) add(svg, "text", { class: "mark-label", ...place }, mark.label);
  }
}
