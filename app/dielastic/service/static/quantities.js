// The components of a state, and how they are shown. `units` has the card's, and `kilovolts` for one unit of e0_3.

import { isStretch } from "./experiments.js";
import { short, withUnit } from "./text.js";

const PREFIXES = { "": 1, G: 1e9, M: 1e6, k: 1e3, c: 1e-2, m: 1e-3, u: 1e-6, μ: 1e-6, n: 1e-9 };
const WORDS = { P: "stress", d0: "charge", e0: "field" };

export const tensorOf = (name) => name.match(/^(F|P|d0|e0|time)/)[0];
export const component = (state, name) =>
  [...name.slice(tensorOf(name).length).replace("_", "")].reduce((part, digit) => part[digit - 1], state[tensorOf(name)]);
export const isPullIn = (point) => point.kind === "peak" && point.quantity.startsWith("e0");

// The size of a field's unit in V/m, or NaN if it is not known.
export function voltsPerMetre(unit = "") {
  const plain = unit.normalize("NFKC").replace(/[\s^*·{}]/g, "").replace("−", "-");
  const match = plain.match(/^([GMkm]?)V(?:\/([cmuμn]?)m|([cmuμn]?)m-1)$/);
  return match ? PREFIXES[match[1]] / PREFIXES[match[2] ?? match[3]] : NaN;
}

export function unitsOf(card, micrometres) {
  return { ...card.column_units, time: "s", kilovolts: voltsPerMetre(card.column_units.e0) * micrometres * 1e-9 || 0 };
}

const isVoltage = (name, units) => name === "e0_3" && units.kilovolts;

export const drawn = (state, name, units) => component(state, name) * (isVoltage(name, units) || 1);

export function amount(name, value, units) {
  const voltage = isVoltage(name, units) ? ` (${short(value * units.kilovolts)} kV)` : "";
  return `${name} = ${withUnit(value, units[tensorOf(name)])}${voltage}`;
}

export function axisLabel(name, units) {
  if (name === "time") return "time [s]";
  if (isVoltage(name, units)) return "voltage [kV]";
  const unit = units[tensorOf(name)];
  const word = WORDS[tensorOf(name)] ?? (isStretch(name) || name === "F" ? "stretch" : "shear");
  return `${word} ${name}${unit ? ` [${unit}]` : ""}`;
}
