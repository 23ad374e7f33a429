// A line plot in SVG, with the states outside the calibration range shaded.

const COLORS = ["#1f77b4", "#ff7f0e", "#2ca02c", "#d62728", "#9467bd", "#8c564b", "#e377c2", "#7f7f7f", "#17becf"];
const [WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM] = [480, 340, 62, 405, 10, 298];

function add(parent, tag, attributes, text = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  parent.append(element);
  return element;
}

function axis(values, start, end, margin) {
  let [low, high] = [Math.min(...values), Math.max(...values)];
  const flat = high - low <= 1e-12 * Math.abs(high);
  const padding = flat ? Math.abs(high) / 10 || 1 : margin * (high - low);
  [low, high] = [low - padding, high + padding];
  const decade = 10 ** Math.floor(Math.log10((high - low) / 6));
  const step = decade * [1, 2, 5, 10].find((factor) => (high - low) / (factor * decade) <= 7);
  const first = Math.ceil(low / step - 1e-9);
  const ticks = Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, at) => (first + at) * step);
  return { ticks, at: (value) => start + ((end - start) * (value - low)) / (high - low) };
}

export function short(value) {
  const rounded = Number(value.toPrecision(4));
  return rounded && (Math.abs(rounded) < 1e-3 || Math.abs(rounded) >= 1e5) ? rounded.toExponential() : `${rounded}`;
}

// `rows` has one list of components for each x. Components that stay at zero are left out.
export function plot(container, label, xs, names, rows, inRange) {
  container.replaceChildren();
  const svg = add(container, "svg", { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": `against ${label}` });
  const x = axis(xs, LEFT, RIGHT, 0);
  const y = axis(rows.flat(), BOTTOM, TOP, 0.04);
  const edge = (at) => x.at((xs[Math.max(at - 1, 0)] + xs[Math.min(at, xs.length - 1)]) / 2);
  inRange.forEach((inside, first) => {
    if (inside || inRange[first - 1] === false) return;
    const next = inRange.indexOf(true, first);
    const [a, b] = [edge(first), edge(next < 0 ? xs.length : next)];
    add(svg, "rect", { class: "outside", x: Math.min(a, b), width: Math.abs(b - a), y: TOP, height: BOTTOM - TOP });
  });
  for (const tick of x.ticks) {
    add(svg, "line", { class: "grid", x1: x.at(tick), x2: x.at(tick), y1: TOP, y2: BOTTOM });
    add(svg, "text", { x: x.at(tick), y: BOTTOM + 16, "text-anchor": "middle" }, short(tick));
  }
  for (const tick of y.ticks) {
    add(svg, "line", { class: "grid", x1: LEFT, x2: RIGHT, y1: y.at(tick), y2: y.at(tick) });
    add(svg, "text", { x: LEFT - 6, y: y.at(tick) + 4, "text-anchor": "end" }, short(tick));
  }
  add(svg, "text", { x: (LEFT + RIGHT) / 2, y: HEIGHT - 6, "text-anchor": "middle" }, label);

  const largest = Math.max(...rows.flat().map(Math.abs));
  const shown = [...names.keys()].filter((column) => rows.some((row) => Math.abs(row[column]) > 1e-9 * largest));
  shown.forEach((column, place) => {
    const points = rows.map((row, at) => `${x.at(xs[at])},${y.at(row[column])}`).join(" ");
    // Dashes keep a curve visible where it lies on another.
    const stroke = { class: "curve", stroke: COLORS[column], "stroke-dasharray": ["none", "7 4", "2 3"][place % 3] };
    const height = TOP + 12 + 18 * place;
    add(svg, "polyline", { ...stroke, points, "data-name": names[column] });
    add(svg, "line", { ...stroke, x1: RIGHT + 8, x2: RIGHT + 30, y1: height, y2: height });
    add(svg, "text", { x: RIGHT + 35, y: height + 4 }, names[column]);
  });
  if (!shown.length) add(svg, "text", { x: (LEFT + RIGHT) / 2, y: 140, "text-anchor": "middle" }, "zero along this path");
}
