// The explorer page: its form, the model's card, and the requests.

import { csvOf } from "./csv.js";
import { EXPERIMENTS, defaultField, defaultPrestress, defaultSpan, isCharged, pathOf, scalesOf } from "./experiments.js";
import { INSTANT_SHEAR, IN_TIME, instantModulus } from "./in_time.js";
import { unitsOf, voltsPerMetre } from "./quantities.js";
import { describe } from "./results.js";
import { describeInTime } from "./results_in_time.js";
import { element, short } from "./text.js";
import { warningsThatApply } from "./warnings.js";

// Keys of a card's provenance that get a row of their own.
const CONSTANTS = { "shear modulus": "Shear modulus", "bulk modulus": "Bulk modulus", permittivity: "Permittivity" };
const AT_REST = JSON.stringify({ F: [[[1, 0, 0], [0, 1, 0], [0, 0, 1]]], tangent: true });
const INPUTS_IN_TIME = ["prestress", "to", "duration", "cycles"];
const $ = (id) => document.getElementById(id);

let cards = new Map();
let latest = 0;
// The name and the text of the table of what is shown.
let table;
// The requests of the curves that are shown, with their answers. A new thickness needs no new ones.
let answers = new Map();
const scalesByVersion = new Map();
// The inputs that were typed into. The others follow the model and the experiment.
const edited = new Set();

async function send(path, body) {
  const key = $("key").value.trim();
  const headers = { "Content-Type": "application/json", ...(key && { Authorization: `Bearer ${key}` }) };
  const reply = await fetch(path, { method: body ? "POST" : "GET", body, headers });
  if (reply.ok) return reply;
  if (reply.status === 401) $("key-label").hidden = false;
  const answer = await reply.json().catch(() => ({ error: `The service answered with HTTP ${reply.status}.` }));
  if (reply.status === 401) throw new Error("This service needs its API key. Type it into the form.");
  throw new Error(answer.error);
}

const bodyOf = (path) => JSON.stringify({ path });
const ask = async (path, body) => (await send(path, body)).json();

function save(name, content) {
  const link = element("a", "");
  link.download = name;
  link.href = URL.createObjectURL(new Blob([content], { type: "application/octet-stream" }));
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

// A plain link could not send the key.
async function download(button) {
  button.disabled = true;
  $("source-error").hidden = true;
  try {
    const reply = await send(`models/${encodeURIComponent($("model").value)}/source/${button.value}`);
    save(reply.headers.get("Content-Disposition").match(/filename="(.*)"/)[1], await reply.blob());
  } catch (error) {
    $("source-error").textContent = error.message;
    $("source-error").hidden = false;
  }
  button.disabled = false;
}

function showCard(card, results = []) {
  const span = (interval) => `${short(interval.min)} to ${short(interval.max)}`;
  const percent = (value) => `${Number((100 * value).toPrecision(2))}%`;
  const errors = (fit) => `P ${percent(fit.P_error)}` + (fit.e0_error === null ? "" : `, e0 ${percent(fit.e0_error)}`);
  const range = card.calibration_range;
  const rows = {
    Description: card.description,
    Version: card.version,
    Symmetry: card.symmetry + (card.direction ? `, about (${card.direction.map((each) => short(each)).join(", ")})` : ""),
    Stability: card.polyconvex ? "guaranteed by its form (polyconvex)" : "not guaranteed",
    Units: card.units,
    ...Object.fromEntries(Object.entries(CONSTANTS).map(([key, name]) => [name, card.provenance[key]])),
    "Relaxation times": card.relaxation_times?.map((time) => `${short(time)} s`).join(", "),
    Range: range ? `calibrated for stretches ${span(range.stretch)}, volume ratios J ${span(range.J)}, and |d0| up to ${short(range.d0)}` : "not recorded",
    Errors: Object.entries(card.scores).map(([name, fit]) => `on the ${name} data: ${errors(fit)}`).join("; "),
    Network: `hidden layers of ${card.hidden_layers.join(", ") || "none"}, on the invariants ${card.inputs.join(", ")}`,
    "How it was made": Object.entries(card.provenance).flatMap(([name, text]) => (Object.hasOwn(CONSTANTS, name) ? [] : [text])).join("; "),
  };
  const filled = Object.entries(rows).filter(([, text]) => text);
  $("card").replaceChildren(...filled.flatMap(([name, text]) => [element("dt", name), element("dd", text)]));
  $("warnings").replaceChildren(...warningsThatApply(card, results).map((text) => element("p", text, "warning")));
}

function curl(route, body) {
  const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;
  const key = $("key").value ? ' -H "Authorization: Bearer $DIELASTIC_API_KEY"' : "";
  return `curl ${quoted(new URL(route, document.baseURI).href)}${key} \\\n  -d ${quoted(body)}`;
}

function offer(id, shown, label, unit, value) {
  $(id).disabled = $(id).parentElement.hidden = !shown;
  $(id).previousElementSibling.textContent = unit ? `${label} [${unit}]` : label;
  if (shown && !edited.has(id)) $(id).value = value;
}

function chooseExperiment(card, scales) {
  for (const option of $("path").options) {
    const inTime = IN_TIME[option.value];
    option.hidden = Boolean(inTime) && !card.relaxation_times?.length;
    option.disabled = option.hidden || (!scales.electric && (inTime ? Boolean(inTime.electric) : isCharged(EXPERIMENTS[option.value])));
  }
  if ($("path").selectedOptions[0].disabled) $("path").selectedIndex = 0;
  const experiment = EXPERIMENTS[$("path").value] ?? IN_TIME[$("path").value];
  $("passive").hidden = scales.electric;
  $("about").textContent = experiment.about;
  return experiment;
}

function offerThickness(card, hasField) {
  offer("thickness", hasField && voltsPerMetre(card.column_units.e0) > 0, "Unstretched thickness", "µm", "");
}

function checkForm() {
  const invalid = $("controls").querySelector("input:invalid");
  if (!invalid) return;
  const what = invalid.id === "cycles" ? "a whole number above zero" : invalid.min ? "a number above zero" : "a number";
  throw new Error(`Type ${what} into “${invalid.previousElementSibling.textContent}”.`);
}

// Each of these two fills the form, and gives the paths to run and a function that describes their results.
function planInTime(experiment, card, scales) {
  const inputs = experiment.inputs(card, scales);
  for (const id of [...INPUTS_IN_TIME, "from", "field"]) {
    const [label, quantity, value] = inputs[id] ?? [""];
    offer(id, label, label, unitsOf(card)[quantity], value);
  }
  $("axis").parentElement.hidden = $("held").parentElement.hidden = true;
  offerThickness(card, experiment.electric);
  checkForm();
  const runs = experiment.runs(Object.fromEntries(INPUTS_IN_TIME.map((id) => [id, $(id).valueAsNumber])));
  return { runs, show: (done, card, units) => describeInTime(done, experiment, card, units) };
}

function planRelaxed(experiment, card, scales) {
  const charged = isCharged(experiment);
  const field = scales.electric && !charged ? $("held").value : "";
  const units = card.column_units;
  for (const id of ["duration", "cycles"]) offer(id, false, "");
  offer("prestress", experiment.prestressed, "Prestress", units.P, defaultPrestress(scales));
  const [from, to] = defaultSpan(experiment, card, scales, $("prestress").valueAsNumber);
  offer("from", !charged, `${experiment.ramped[0]} from`, "", from);
  offer("to", true, charged ? "Charge d0_3 up to" : "to", charged && units.d0, to);
  offer("field", field, field, units[field], field && defaultField(field, card, scales));
  $("axis").parentElement.hidden = !field;
  $("held").parentElement.hidden = charged || !scales.electric;
  offerThickness(card, charged);
  checkForm();
  const runs = [{ path: readPath(experiment, field) }];
  return { runs, show: ([{ result }], card, units) => describe(result, experiment, field, card, units) };
}

function readPath(experiment, field) {
  const held = Object.fromEntries((experiment.prestressed ?? []).map((name) => [name, $("prestress").valueAsNumber]));
  if (field) held[`${field}_${$("axis").value}`] = $("field").valueAsNumber;
  return pathOf(experiment, isCharged(experiment) ? 0 : $("from").valueAsNumber, $("to").valueAsNumber, held);
}

async function draw(turn, reuse) {
  const name = $("model").value;
  const model = `models/${encodeURIComponent(name)}`;
  let card = cards.get(name);
  showCard(card);
  if (!scalesByVersion.has(card.version)) {
    const scales = scalesOf(card, (await ask(`${model}/evaluate`, AT_REST)).tangent[0]);
    if (card.relaxation_times?.length) scales.instant = instantModulus(await ask(`${model}/simulate`, bodyOf(INSTANT_SHEAR)));
    scalesByVersion.set(card.version, scales);
    if (turn !== latest) return;
  }
  const scales = scalesByVersion.get(card.version);
  const experiment = chooseExperiment(card, scales);
  const { runs, show } = (experiment.runs ? planInTime : planRelaxed)(experiment, card, scales);
  // One at a time, since the service runs paths so, and a newer choice then need not wait for all of them.
  for (const run of runs) {
    run.result = (reuse && answers.get(`${model} ${run.path}`)) || (await ask(`${model}/simulate`, bodyOf(run.path)));
    if (run.result.version !== card.version) cards.set(name, (card = await ask(model)));
    if (turn !== latest) return;
  }
  answers = new Map(runs.map(({ path, result }) => [`${model} ${path}`, result]));
  showCard(card, runs.map(({ result }) => result));
  const units = unitsOf(card, $("thickness").disabled ? 0 : $("thickness").valueAsNumber);
  const { findings, figures, summary } = show(runs, card, units);
  table = [`${name}.csv`, csvOf(runs, units)];
  $("findings").replaceChildren(...findings);
  $("plots").replaceChildren(...figures);
  $("summary").textContent = summary;
  $("curl").textContent = runs.map(({ path }) => curl(`${model}/simulate`, bodyOf(path))).join("\n");
  $("copy").textContent = "Copy";
}

async function update(event) {
  const turn = ++latest;
  let message = "";
  $("results").setAttribute("aria-busy", true);
  try {
    if (!cards.size) {
      cards = new Map((await ask("models")).map((card) => [card.name, card]));
      if (!cards.size) throw new Error("The service has no models.");
      $("model").replaceChildren(...[...cards.keys()].map((name) => new Option(name, name)));
    }
    await draw(turn, event?.target.id === "thickness");
  } catch (error) {
    message = error.message;
  }
  if (turn !== latest) return;
  $("error").textContent = message;
  $("error").hidden = !message;
  $("results").hidden = Boolean(message);
  $("results").setAttribute("aria-busy", false);
}

async function copy() {
  getSelection().selectAllChildren($("curl"));
  // The clipboard API exists only on HTTPS and localhost.
  const copied = await navigator.clipboard?.writeText($("curl").textContent).then(() => true, () => false);
  $("copy").textContent = copied || document.execCommand("copy") ? "Copied" : "Press Ctrl+C";
}

$("path").replaceChildren(...Object.keys({ ...EXPERIMENTS, ...IN_TIME }).map((name) => new Option(name, name)));
$("model").addEventListener("change", () => edited.clear());
$("path").addEventListener("change", () => ["from", "to", "duration"].forEach((id) => edited.delete(id)));
$("held").addEventListener("change", () => edited.delete("field"));
$("controls").addEventListener("input", (event) => edited.add(event.target.id));
$("controls").addEventListener("change", update);
$("controls").addEventListener("submit", (event) => event.preventDefault());
for (const button of $("sources").children) button.addEventListener("click", () => download(button));
$("csv").addEventListener("click", () => save(...table));
$("copy").addEventListener("click", copy);
update();
