// The optimal scale beside the current one.

import { lines } from "../charts/lines.js";
import { button, toast } from "../dom.js";
import { number, only, tick, union } from "../fields.js";
import { Group } from "../form.js";
import { change, counted, factor, greatest, percent, precise, share } from "../format.js";
import { constraintFields, weightFields } from "../inputs/pricing.js";
import { useScale } from "../inputs/system.js";

const CRITERIA = {
  coene_doray: [
    "Coene-Doray",
    number("scale.years", "Bayes table: years", { at: "/criterion/years", blank: "automatic" }),
    number("scale.claims", "Bayes table: claims", { at: "/criterion/claims", initial: 4 }),
  ],
  norberg: ["Norberg"],
  tan: ["Tan"],
};
const AIMS = {
  coene_doray: "Fits the Bayes table",
  norberg: "Best predicts each risk",
  tan: "Norberg, weighted by tariff",
};
const criterion = union("scale.criterion", "Criterion", CRITERIA, {
  at: "/criterion/kind",
  hint: () => AIMS[criterion[0].text],
});

const isCoeneDoray = () => criterion[0].text === "coene_doray";

const open = tick("scale.open", "Policyholders leave", { hint: "The scale is then monotone.", wide: true });
const isOpen = () => open.read();
const exit = (name, label, options) =>
  number(`scale.open.${name}`, label, { at: `/open_portfolio/${name}`, ...options });
const exits = only(
  isOpen,
  exit("exit_above", "Leave above", { initial: 2, hint: "A relativity" }),
  exit("entry_rate", "Newcomers a year", { initial: 0, hint: "The first portfolio is 1" }),
  exit("year", "Years to run", { initial: 20 }),
  exit("min_retention", "Least retention", { initial: 0, hint: "From 0 to 1" }),
);

/** Whom the mean premium is taken over. */
function portfolioOf({ weights, open_portfolio: leaving }) {
  if (leaving) return `from those still there after ${counted(leaving.year, "year")}`;
  if (weights.kind === "year") return `${counted(weights.year, "year")} after entry`;
  return weights.kind === "ages" ? "from this mix of ages" : "in the long run";
}

function present(answer, { rules, body }) {
  const rows = answer.classes.map((row, index) => ({ ...row, current: rules?.classes[index].relativity ?? null }));
  const optimal = rows.map((row) => row.relativity);
  const priced = rows[0].current !== null;
  const shift = (row) => (priced ? row.relativity / row.current - 1 : null);
  const moved = greatest(rows, (row) => Math.abs(shift(row)));
  const comparison = !priced
    ? ""
    : Math.abs(shift(moved)) < 0.0005
      ? "; the current scale is the same"
      : `; class ${moved.label} changes most in proportion, ` +
        `from ${factor(moved.current)} to ${factor(moved.relativity)}`;
  const chosen = answer.candidates?.find((candidate) => candidate.last_class === answer.last_class);
  // In an open portfolio the weights depend on the scale, so they say nothing of the current one.
  const currentMean = priced && !chosen ? rows.reduce((sum, row) => sum + row.weight * row.current, 0) : null;
  const note = (row) => [row.exits && "leaves", row.interpolated && "interpolated"].filter(Boolean).join(", ");
  const [least, most] = [Math.min(...optimal), Math.max(...optimal)];
  const extent =
    factor(least) === factor(most) ? `is flat at ${factor(least)}` : `runs from ${factor(least)} to ${factor(most)}`;
  const interpolated = rows.filter((row) => row.interpolated).length;

  function use() {
    useScale(answer.system);
    toast("Every view now uses this scale. The browser's Back button undoes it.");
  }

  return {
    sentence:
      `The optimal scale ${extent} and collects ${percent(answer.mean_relativity)} of the base premium ` +
      `${portfolioOf(body)}${comparison}.`,
    // No route takes a relativity of 0 or less, and the answer's warning says what to change.
    action: button("Use this scale", use, { id: "use-scale", class: "primary", disabled: least <= 0 }),
    figures: [
      ["Mean premium, optimal", factor(answer.mean_relativity)],
      ...(currentMean === null ? [] : [["Mean premium, current", factor(currentMean)]]),
      ["Objective", precise(answer.objective)],
      ...(chosen
        ? [
            ["Last class that stays", answer.last_class],
            ["Retention", percent(chosen.retention)],
          ]
        : []),
    ],
    charts: [
      lines({
        title: "Relativity by class",
        labels: rows.map((row) => row.label),
        across: "Class",
        up: { title: "Relativity" },
        format: factor,
        note:
          interpolated > 0 &&
          `The criterion says nothing about ${counted(interpolated, "class", "classes")}, marked as interpolated below.`,
        series: [
          { name: "Optimal", style: "blue", values: optimal },
          ...(priced ? [{ name: "Current", style: "grey dashed", values: rows.map((row) => row.current) }] : []),
        ],
      }),
    ],
    tables: [
      {
        title: "Scale",
        rows,
        columns: [
          ["Class", (row) => row.label],
          ["Current", (row) => factor(row.current)],
          ["Optimal", (row) => factor(row.relativity)],
          ["Change", (row) => change(shift(row))],
          ["Weight", (row) => share(row.weight)],
          ...(rows.some(note) ? [["Note", note]] : []),
        ],
      },
    ],
  };
}

export default {
  id: "scale",
  name: "Optimal scale",
  question: "What should each class pay under these rules?",
  groups: [
    new Group("Criterion", [criterion, only(() => !isOpen(), weightFields("scale"))], { untitled: true }),
    new Group("Constraints", constraintFields("scale", { isCoeneDoray, isOpen })),
    new Group("Open portfolio", [open, exits], { folded: true }),
  ],
  path: () => "v1/optimal-scale",
  uses: () => ["system", "frequency"],
  present,
};
