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
    list("entries", "Entry classes", { blank: "any" }),
    number("design.max_harshness", "Harshness at most", {
      at: "/max_harshness",
      blank: "no limit",
      hint: "0.5 is +50% for a claim",
    }),
  ]),
  new Group("Portfolio", weightFields("design", "ages"), { untitled: true }),
  new Group("Constraints on each scale", constraintFields("design"), { folded: true }),
];

const moves = (system) => `−${system.bonus} / +${system.first_claim} / +${system.further_claim}`;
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

function present({ searched, designs, frontier: unbeaten }) {
  if (designs.length === 0) {
    return {
      sentence: `None of the ${counted(searched, "ladder")} meets the constraints: loosen them.`,
      charts: [],
      tables: [],
    };
  }
  const edge = unbeaten.toSorted((a, b) => a.harshness - b.harshness);
  const others = designs.filter((design) => !edge.some(({ system }) => nameOf(system) === nameOf(design.system)));
  const [best, gentlest] = [designs[0], edge[0]];
  const point = (design) => ({
    x: design.harshness,
    y: design.objective,
    text: `${nameOf(design.system)}\nError ${precise(design.objective)}, harshness ${percent(design.harshness)}`,
    onFrontier: edge.includes(design),
    chosen: isLoaded(design),
    choose: () => load(design),
  });
  const tradeOff =
    edge.length > 1
      ? `; the gentlest costs ${percent(gentlest.harshness)}, but its error is ${precise(gentlest.objective)} against ${precise(best.objective)}`
      : "";
  return {
    sentence:
      `Of ${counted(searched, "ladder")}, the most accurate has ${best.system.size} classes and moves ${best.system.first_claim} up ` +
      `for a claim, which costs ${percent(best.harshness)} more premium on average${tradeOff}.`,
    charts: [
      frontier({
        title: "Accuracy against harshness: click a ladder to load it",
        across: { title: "Harshness: the premium's rise for one claim", tick: percentTick },
        up: { title: "Mean squared error (lower is better)" },
        note: "Moves are the classes down for a claim-free year, up for the first claim, and up for each further one.",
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
