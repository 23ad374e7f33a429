// The states of the curves that are shown, as a table.

import { component, tensorOf } from "./quantities.js";
import { statesOf } from "./results.js";

const AXES = [1, 2, 3];
const matrix = (symbol) => AXES.flatMap((i) => AXES.map((j) => `${symbol}${i}${j}`));
const vector = (symbol) => AXES.map((i) => `${symbol}_${i}`);
const NAMES = [...matrix("F"), ...vector("d0"), ...matrix("P"), ...vector("e0")];
// Every text starts with a word of ours, so a spreadsheet takes none for a formula.
const quoted = (text) => (/[",;\r\n\t]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text);

export function csvOf(runs, units) {
  const timed = runs.some(({ path }) => path.includes("time="));
  const heading = (name, unit) => (unit ? `${name} [${unit}]` : name);
  const columns = [
    ...NAMES.map((name) => [heading(name, units[tensorOf(name)]), (state) => component(state, name)]),
    ...(timed ? [["time [s]", (state) => state.time], [heading("work_lost", units.P), (state) => state.work_lost]] : []),
    ...(units.kilovolts ? [["voltage [kV]", (state) => state.e0[2] * units.kilovolts]] : []),
    ["in_range", (state) => Number(state.in_range)],
  ];
  const rows = runs.flatMap(({ path, result }) =>
    statesOf(result, result.limits).map((state) => [...columns.map(([, value]) => value(state)), quoted(path)]),
  );
  return [[...columns.map(([name]) => quoted(name)), "path"], ...rows].map((row) => `${row.join(",")}\n`).join("");
}
