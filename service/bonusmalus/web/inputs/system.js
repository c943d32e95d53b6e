// The System panel: a catalogue system, a ladder, or a rule table, typed or imported.

import { ask } from "../api.js";
import { button, byId, fill, html } from "../dom.js";
import { choice, number, only, text, tick } from "../fields.js";
import { Group, readRequest } from "../form.js";
import { counted } from "../format.js";
import { step } from "../state.js";
import { ladder, ladderChanges, ladderRules, relativitiesText } from "./ladder.js";
import { RuleTable, oneLine, rulesText } from "./rules.js";
import { Upload } from "./upload.js";

let catalogue = [];
const catalogueRules = new Map();

const KINDS = [
  ["catalogue", "Catalogue"],
  ["ladder", "Ladder"],
  ["table", "Rule table"],
];
const kind = choice("system", "Given as", KINDS, { at: "/system/kind", wide: true, choose: chooseKind });
const is = (name) => () => kind.text === name;

const id = choice("catalogue", "Real system", () => catalogue.map((system) => [system.id, system.name]), {
  at: "/system/id",
  initial: "pzu-2003",
  wide: true,
  when: is("catalogue"),
});
const table = new RuleTable("table", "Classes", {
  at: "/system/classes",
  wide: true,
  when: is("table"),
  hint: "Each row gives next year's class after so many claims; empty cells at its end repeat the last. You can paste cells from a spreadsheet.",
});
const entry = text("table.entry", "Entry class", { at: "/system/entry", when: is("table") });
const UNITS = [
  ["factor", "Factors: base 1"],
  ["percent", "Percent: base 100"],
];

/** A ladder and a table each keep their own unit and cap, so that work on one never changes the other. */
function settingsOf(name, entryField) {
  const unit = choice(`${name}.unit`, "Unit of the relativities", UNITS, { at: "/system/unit", wide: true });
  const capped = tick(`${name}.cap`, "Claim-free years cap the class", { wide: true });
  const capYears = number(`${name}.cap.years`, "After years in a row", {
    at: "/system/claim_free_cap/years",
    initial: 4,
  });
  const capClass = text(`${name}.cap.class`, "No worse than class", {
    at: "/system/claim_free_cap/class",
    initial: () => entryField.text,
  });
  only(() => capped.read(), capYears, capClass);
  return { unit, capped, capYears, capClass };
}
const ofLadder = settingsOf("ladder", ladder.entry);
const ofTable = settingsOf("table", entry);

const controls = new Group(
  "System",
  [
    kind,
    id,
    only(is("ladder"), Object.values(ladder), Object.values(ofLadder)),
    entry,
    only(is("table"), Object.values(ofTable)),
  ],
  { untitled: true },
);
const editor = new Group("Rule table", [table], { untitled: true });

/** Fetches what is not yet known of the catalogue: its list, and the chosen system's rules. */
export async function loadCatalogue() {
  if (catalogue.length === 0) catalogue = (await ask("v1/systems")).systems;
  const wanted = id.text;
  if (!catalogueRules.has(wanted)) catalogueRules.set(wanted, (await ask(`v1/systems/${wanted}`)).system);
}

/** The system as the API takes it, or null while a field cannot be read. */
export function currentSystem() {
  const { body, errors } = readRequest([controls, editor]);
  return errors.length > 0 ? null : body.system;
}

/** The system as a table in factors, whatever its kind, or null. */
export function currentRules() {
  const system = currentSystem();
  if (system?.kind === "catalogue") return catalogueRules.get(system.id) ?? null;
  const rules = system?.kind === "ladder" ? ladderRules(system) : system;
  if (rules && system.unit === "percent") for (const row of rules.classes) row.relativity &&= row.relativity / 100;
  return rules;
}

export function useLadder(system) {
  step([kind, "ladder"], ...ladderChanges(system), [ofLadder.unit, "factor"], [ofLadder.capped, false]);
}

/** Takes an API table with new relativities. A ladder stays a ladder. */
export function useScale(system) {
  const relativities = relativitiesText(system.classes.map((row) => row.relativity));
  if (is("ladder")()) return step([ladder.relativities, relativities], [ofLadder.unit, "factor"]);
  // A rule table that appeared unfolded would push the view out of sight.
  if (!is("table")()) byId("rules-panel").open = false;
  useTable(system);
}

function useTable({ classes, entry: label, claim_free_cap: cap }) {
  const { unit, capped, capYears, capClass } = ofTable;
  const memory = cap
    ? [
        [capYears, cap.years],
        [capClass, oneLine(cap.class)],
      ]
    : [];
  const rules = [
    [table, rulesText(classes)],
    [entry, oneLine(label)],
    [unit, "factor"],
    [capped, Boolean(cap)],
  ];
  step([kind, "table"], ...rules, ...memory);
}

function chooseKind(chosen) {
  byId("rules-panel").open = true;
  // A first rule table starts from the system on show; a later one comes back as it was left.
  if (chosen === "table" && !table.text && currentRules()) useTable(currentRules());
  else step([kind, chosen]);
}

function editRules() {
  const rules = currentRules();
  if (!rules) return;
  if (!is("table")()) useTable(rules);
  byId("rules-panel").open = true;
  table.control.querySelector("input").focus();
}

const upload = new Upload({
  id: "system-file",
  panel: byId("system-panel"),
  label: "Import a rule table",
  parameters: {
    entry: { label: "Entry class" },
    label: { label: "Class column" },
    relativity: { label: "Premium column", optional: true },
    rules: { label: "Rule columns, with commas", repeats: true },
    levels: { label: "The levels are", choices: ["premium", "discount", "surcharge"] },
    unit: { label: "Their unit", choices: ["factor", "percent", "money"] },
  },
  inputs: () => [kind.text, id.text, table.text],
  read: (file, query, signal) => ask(`v1/import/system${query}`, file, signal),
  use({ system }) {
    useTable(system);
    byId("rules-panel").open = true;
    return `${counted(system.classes.length, "class", "classes")}, with newcomers in class ${system.entry}.`;
  },
});

const source = html("p", { class: "hint source" });
const editButton = button("Show and edit the rules", editRules, { id: "edit-rules" });
byId("system-panel").append(controls.element, source, editButton, upload.element);
byId("rules-panel").append(editor.element);

export const systemPanel = {
  groups: [controls, editor],

  sync(used) {
    controls.sync();
    editor.sync();
    upload.sync();
    const listed = is("catalogue")() ? catalogue.find((system) => system.id === id.text) : undefined;
    const rules = currentRules();
    source.textContent = listed ? `Source: ${listed.source}. ${listed.caveat}` : "";
    editButton.hidden = is("table")();
    editButton.disabled = !rules;
    byId("rules-panel").hidden = !is("table")();
    const size = rules ? `${counted(rules.classes.length, "class", "classes")}, entry in ${rules.entry}` : "";
    byId("rules-panel").querySelector(".gist").textContent = size;
    const name = listed && html("span", { class: "when-folded" }, `${listed.name.split(",")[0]}: `);
    fill(byId("system-panel").querySelector(".gist"), used ? [name, size] : "not used here");
  },
};
