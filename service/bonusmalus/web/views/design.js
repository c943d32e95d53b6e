// The frontier between accuracy and harshness, from which a ladder can be loaded.

import { percentTick } from "../charts/frame.js";
import { frontier } from "../charts/frontier.js";
import { button, toast } from "../dom.js";
import { number, ranges } from "../fields.js";
import { Group } from "../form.js";
import { count, counted, percent, precise, typed } from "../format.js";
import { constraintFields, weightFields } from "../inputs/pricing.js";
import { currentSystem, useLadder } from "../inputs/system.js";

const list = (name, label, options) => ranges(`design.${name}`, label, { at: `/${name}`, ...options });

const groups = [
  new Group("Ladders to try: every combination", [
    list("sizes", "Classes", { initial: "6, 9, 12, 15, 18" }),
    list("first_claims", "Up, first claim", { initial: "1-5" }),
    list("further_claims", "Up, each further", { blank: "as the first" }),
    list("bonuses", "Down, claim-free", { initial: "1" }),
    list("entries", "Entry classes", { blank: "all that matter", hint: "1 is the best class" }),
    number("design.max_harshness", "Harshness at most", {
      at: "/max_harshness",
      blank: "no limit",
      hint: "0.5 is +50% for a claim",
    }),
  ]),
  new Group("Portfolio", weightFields("design", "ages"), { untitled: true }),
  new Group("Constraints on each scale", constraintFields("design"), { folded: true }),
];

const moves = (system) => `−${system.bonus}/+${system.first_claim}/+${system.further_claim}`;
const nameOf = (system) => `${system.size} classes, ${moves(system)}, entry in ${system.entry}`;

function isLoaded({ system }) {
  const current = currentSystem();
  return (
    current?.kind === "ladder" &&
    nameOf(current) === nameOf(system) &&
    current.relativities?.join() === system.relativities.map(typed).map(Number).join()
  );
}

function load({ system }) {
  useLadder(system);
  toast(`Loaded ${nameOf(system)}. The other views now show it.`);
}

function designTable(title, id, rows) {
  const loadButton = (design, index) =>
    button("Load", () => load(design), { id: `load-${id}-${index}`, "aria-label": `Load ${nameOf(design.system)}` });
  return {
    title,
    rows,
    marked: isLoaded,
    columns: [
      ["Classes", ({ system }) => count(system.size)],
      ["Moves", ({ system }) => moves(system)],
      ["Entry", ({ system }) => String(system.entry)],
      ["Error", ({ objective }) => precise(objective)],
      ["Harshness", ({ harshness }) => percent(harshness)],
      ["Use", loadButton],
    ],
  };
}

function sentenceOf(searched, best, gentlest, limit) {
  const { size, entry, bonus, first_claim: first, further_claim: further } = best.system;
  const within = limit === undefined ? "" : ` with a harshness of at most ${percent(limit)}`;
  const up = further === first ? "each claim" : `a claim (${further} for each further one)`;
  const tradeOff =
    percent(gentlest.harshness) === percent(best.harshness)
      ? ""
      : `; under the gentlest it adds ${percent(gentlest.harshness)}, ` +
        `but the error is ${precise(gentlest.objective)} against ${precise(best.objective)}`;
  return (
    `Of ${counted(searched, "ladder")}, the most accurate${within} has ${size} classes with entry in class ${entry}, ` +
    `and moves ${bonus} down for a claim-free year and ${first} up for ${up}, ` +
    `so that a claim adds ${percent(best.harshness)} to next year's premium on average${tradeOff}.`
  );
}

function present({ searched, designs, frontier: unbeaten }, { body }) {
  if (designs.length === 0) {
    return {
      sentence: `None of the ${counted(searched, "ladder")} meets the constraints: loosen them.`,
      charts: [],
      tables: [],
    };
  }
  const edge = unbeaten.toSorted((a, b) => a.harshness - b.harshness);
  const others = designs.filter((design) => !edge.some(({ system }) => nameOf(system) === nameOf(design.system)));
  const point = (design) => ({
    x: design.harshness,
    y: design.objective,
    text: `${nameOf(design.system)}\nError ${precise(design.objective)}, harshness ${percent(design.harshness)}`,
    onFrontier: edge.includes(design),
    chosen: isLoaded(design),
    choose: () => load(design),
  });
  const alike = body.frequency.kind === "poisson" && designs[0].objective < 1e-12;
  const penalised = body.balance.kind === "penalty";
  return {
    sentence: alike
      ? "Everyone has the same frequency, so claims say nothing about risk and no ladder beats a flat premium."
      : sentenceOf(searched, designs[0], edge[0], body.max_harshness),
    charts: [
      frontier({
        title: "Accuracy against harshness: click a ladder to load it",
        across: { title: "Harshness: the premium's rise for one claim", tick: percentTick },
        up: { title: `Mean squared error${penalised ? " + penalty" : ""} (lower is better)` },
        note:
          "Each ladder has its own Norberg scale. " +
          "Moves are the classes down for a claim-free year, up for the first claim, and up for each further one.",
        points: [...edge, ...others].map(point),
      }),
    ],
    tables: [designTable("Frontier", "frontier", edge), designTable("Most accurate", "best", designs)],
  };
}

export default {
  id: "design",
  name: "Design",
  question: "Which rules price risk best, and how hard do they punish a claim?",
  groups,
  path: () => "v1/design-search",
  uses: () => ["frequency"],
  present,
};
