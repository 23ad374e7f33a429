// The explorer page. Whatever comes from a model is set as text, never as markup.

import { plot, short } from "./plot.js";

const STATES = 61;
const $ = (id) => document.getElementById(id);
const matrix = (a, b, c, F12 = 0, F13 = 0) => [[a, F12, F13], [0, b, 0], [0, 0, c]];

// Every path keeps J = 1, except the one that is about volume.
const PATHS = {
  "Uniaxial stretch along X1": { label: "F11", range: [0.5, 2], F: (t) => matrix(t, t ** -0.5, t ** -0.5) },
  "Uniaxial stretch along X3": { label: "F33", range: [0.5, 2], F: (t) => matrix(t ** -0.5, t ** -0.5, t) },
  "Biaxial stretch of X1 and X2": { label: "F11 = F22", range: [0.7, 1.6], F: (t) => matrix(t, t, t ** -2) },
  "Shear F12": { label: "F12", range: [-1, 1], F: (t) => matrix(1, 1, 1, t) },
  "Shear F13": { label: "F13", range: [-1, 1], F: (t) => matrix(1, 1, 1, 0, t) },
  "Change of volume": { label: "J", range: [0.8, 1.2], F: (t) => matrix(t ** (1 / 3), t ** (1 / 3), t ** (1 / 3)) },
  "Field ramp, clamped": { label: "fraction of the field", range: [0, 1.5], F: () => matrix(1, 1, 1), ramp: true },
};
const P_NAMES = [1, 2, 3].flatMap((i) => [1, 2, 3].map((j) => `P${i}${j}`));

let cards = new Map();
let latest = 0;

async function ask(path, body) {
  const key = $("key").value.trim();
  const headers = { "Content-Type": "application/json", ...(key && { Authorization: `Bearer ${key}` }) };
  const reply = await fetch(path, { method: body ? "POST" : "GET", body, headers });
  if (reply.status === 401) $("key-label").hidden = false;
  const answer = await reply.json().catch(() => ({ error: `The service answered with HTTP ${reply.status}.` }));
  if (reply.status === 401) throw new Error("This service needs its API key. Type it into the form.");
  if (!reply.ok) throw new Error(answer.error);
  return answer;
}

function element(tag, text, className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

function showCard(card) {
  const span = (interval) => `${short(interval.min)} to ${short(interval.max)}`;
  const percent = (value) => `${Number((100 * value).toPrecision(2))}%`;
  const errors = (fit) => `P ${percent(fit.P_error)}` + (fit.e0_error === null ? "" : `, e0 ${percent(fit.e0_error)}`);
  const range = card.calibration_range;
  const rows = {
    Description: card.description,
    Version: card.version,
    Symmetry: card.symmetry + (card.direction ? `, about (${card.direction.map(short).join(", ")})` : ""),
    Stability: card.polyconvex ? "polyconvex" : "not guaranteed",
    Units: card.units,
    Range: range ? `stretches ${span(range.stretch)}, J ${span(range.J)}, |d0| to ${short(range.d0)}` : "not recorded",
    Errors: Object.entries(card.scores).map(([name, fit]) => `${name}: ${errors(fit)}`).join("; "),
    Network: `hidden layers of ${card.hidden_layers.join(", ") || "none"}, on ${card.inputs.join(", ")}`,
    Provenance: Object.values(card.provenance).join("; "),
  };
  const filled = Object.entries(rows).filter(([, text]) => text);
  $("card").replaceChildren(...filled.flatMap(([name, text]) => [element("dt", name), element("dd", text)]));
  $("warnings").replaceChildren(...card.warnings.map((text) => element("p", text, "warning")));
}

function curl(route, body) {
  const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;
  const key = $("key").value ? ' -H "Authorization: Bearer $DIELASTIC_API_KEY"' : "";
  return `curl ${quoted(new URL(route, document.baseURI).href)}${key} \\\n  -d ${quoted(body)}`;
}

async function draw(turn) {
  if (!$("controls").checkValidity()) throw new Error("From, To and the field must be numbers.");
  const path = PATHS[$("path").value];
  const [from, to, field] = ["from", "to", "field"].map((id) => $(id).valueAsNumber);
  const tidy = (value) => Number(value.toPrecision(12));
  const ts = Array.from({ length: STATES }, (_, at) => tidy(from + ((to - from) * at) / (STATES - 1)));
  const F = ts.map((t) => path.F(t).map((row) => row.map(tidy)));
  if (!F.flat(2).every(Number.isFinite)) throw new Error(`${path.label} must stay above zero.`);
  const d0 = ts.map((t) => [0, 1, 2].map((axis) => (`${axis}` === $("axis").value ? tidy(field * (path.ramp ? t : 1)) : 0)));

  const route = `models/${encodeURIComponent($("model").value)}/evaluate`;
  const body = JSON.stringify({ F, d0 });
  const result = await ask(route, body);
  if (turn !== latest) return;
  if (result.version !== cards.get(result.model).version) {
    cards.set(result.model, await ask(`models/${encodeURIComponent(result.model)}`));
    showCard(cards.get($("model").value));
    if (turn !== latest) return;
  }
  plot($("plot-P"), path.label, ts, P_NAMES, result.P.map((P) => P.flat()), result.in_range);
  plot($("plot-e0"), path.label, ts, ["e0_1", "e0_2", "e0_3"], result.e0, result.in_range);
  const outside = result.in_range.filter((inside) => !inside).length;
  $("summary").textContent = !cards.get(result.model).calibration_range
    ? "This model records no calibration range."
    : outside
      ? `${outside} of ${STATES} states are outside the calibration range. They are shaded.`
      : "Every state is inside the calibration range.";
  $("curl").textContent = curl(route, body);
  $("copy").textContent = "Copy";
}

function chooseModel() {
  const card = cards.get($("model").value);
  showCard(card);
  $("field").value = Number(((card.calibration_range?.d0 ?? card.d0_scale) / 2).toPrecision(1));
}

function choosePath() {
  [$("from").value, $("to").value] = PATHS[$("path").value].range;
}

async function update() {
  const turn = ++latest;
  let message = "";
  try {
    if (!cards.size) {
      cards = new Map((await ask("models")).map((card) => [card.name, card]));
      if (!cards.size) throw new Error("The service has no models.");
      $("model").replaceChildren(...[...cards.keys()].map((name) => new Option(name, name)));
      chooseModel();
    }
    await draw(turn);
  } catch (error) {
    message = error.message;
  }
  if (turn !== latest) return;
  $("error").textContent = message;
  $("error").hidden = !message;
  $("results").hidden = Boolean(message);
}

async function copy() {
  getSelection().selectAllChildren($("curl"));
  // The clipboard API exists only on HTTPS and localhost.
  const copied = await navigator.clipboard?.writeText($("curl").textContent).then(() => true, () => false);
  $("copy").textContent = copied || document.execCommand("copy") ? "Copied" : "Press Ctrl+C";
}

$("path").replaceChildren(...Object.keys(PATHS).map((name) => new Option(name, name)));
$("model").addEventListener("change", chooseModel);
$("path").addEventListener("change", choosePath);
$("controls").addEventListener("change", update);
$("controls").addEventListener("submit", (event) => event.preventDefault());
$("copy").addEventListener("click", copy);
choosePath();
update();
