// Simulations in time as plots and sentences. Each of `runs` has a `result`, and a `name` if there are several.

import { plot } from "./plot.js";
import { amount, axisLabel, component, drawn, isPullIn } from "./quantities.js";
import { rangeSummary, statesOf } from "./results.js";
import { element, short, withUnit } from "./text.js";

const pointsOf = (result) => [...result.limits, ...result.instabilities].sort((a, b) => a.index - b.index);
const collapseOf = (result) => (result.stop === "limit" ? result.limits.at(-1) : undefined);

function figure({ id, title, x, y }, runs, units) {
  const node = Object.assign(element("figure"), { id: `plot-${id}` });
  node.append(element("figcaption", title));
  const curves = runs.map(({ name, result }) => {
    const states = statesOf(result, pointsOf(result));
    const [xs, values] = [x, y].map((quantity) => states.map((state) => drawn(state, quantity, units)));
    return { name: name ?? y, xs, values, inRange: states.map((state) => state.in_range), stable: states.map((state) => state.stable) };
  });
  const marks = runs.flatMap(({ name, result }) =>
    pointsOf(result).map((point) => {
      const label = !name && isPullIn(point) ? `pull-in ${short(point.time, 3)} s` : "";
      return { x: drawn(point, x, units), y: drawn(point, y, units), kind: point.kind, label };
    }),
  );
  plot(node, { xLabel: axisLabel(x, units), yLabel: axisLabel(y, units), curves, marks });
  return node;
}

function findings({ name, relaxed, result }, experiment, units) {
  const line = (text, kind) => element("p", name ? `${name[0].toUpperCase()}${name.slice(1)}: ${text}` : text, kind);
  const when = (point) => (relaxed ? "" : ` after ${short(point.time)} s`);
  const lines = result.instabilities.map((point) => line(`Stability is lost${when(point)}. A real specimen may leave this curve there.`, "warning"));
  const [collapse, last] = [collapseOf(result), statesOf(result, []).at(-1)];
  if (collapse) {
    const at = `${amount(collapse.quantity, collapse.value, units)}, where F11 = ${short(component(collapse, "F11"))}`;
    const trust = collapse.in_range ? "" : " That is outside the calibration range, so it is an extrapolation.";
    lines.push(line(`${isPullIn(collapse) ? "Pull-in" : "Collapse"}${when(collapse)} at ${at}.${trust}`, "finding"));
  } else if (result.stop !== "end") {
    lines.push(line(result.reason, "warning"));
  } else if (result.cycle_losses.length) {
    const losses = result.cycle_losses.map((lost) => withUnit(lost, units.P)).join(", ");
    lines.push(line(`The work lost in each cycle, per unstretched volume, is ${losses}.`, "finding"));
  } else {
    const none = experiment.electric ? `No pull-in up to ${amount("e0_3", component(last, "e0_3"), units)}. ` : "";
    lines.push(line(`${none}F11 reaches ${short(component(last, "F11"))}${when(last)}.`, "finding"));
  }
  return lines;
}

export function describeInTime(runs, experiment, card, units) {
  const empty = runs.find(({ result }) => !result.F.length);
  if (empty) throw new Error(empty.result.reason);
  const joined = (key) => runs.flatMap(({ result }) => result[key]);
  return {
    findings: runs.flatMap((run) => findings(run, experiment, units)),
    figures: experiment.figures.map((each) => figure(each, runs, units)),
    summary: rangeSummary({ in_range: joined("in_range"), range_exits: joined("range_exits") }, card),
  };
}
