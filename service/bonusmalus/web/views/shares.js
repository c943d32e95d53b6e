// Class shares and the mean premium over the years.

import { bars } from "../charts/bars.js";
import { percentTick } from "../charts/frame.js";
import { lines } from "../charts/lines.js";
import { stack } from "../charts/stack.js";
import { number } from "../fields.js";
import { Group } from "../form.js";
import { count, counted, factor, greatest, percent, share } from "../format.js";

function present(answer) {
  const { classes, yearly, mean_relativity: mean } = answer;
  const last = yearly.at(-1);
  const labels = classes.map(({ label }) => label);
  const fullest = greatest(classes, ({ stationary }) => stationary);
  const crowd = `class ${fullest.label} is the fullest, with ${percent(fullest.stationary)} of the portfolio`;
  const premium = mean !== null && {
    title: "Mean premium",
    across: "Year",
    up: { title: "Relativity" },
    format: factor,
    series: [
      { name: "By year", style: "blue", values: yearly.map((year) => year.mean_relativity) },
      { name: "Long run", style: "grey dashed", values: yearly.map(() => mean) },
    ],
  };
  return {
    sentence: premium
      ? `Those who join now pay ${percent(last.mean_relativity)} of the base premium on average after ${counted(last.year, "year")} ` +
        `and ${percent(mean)} in the long run, when ${crowd}.`
      : `In the long run ${crowd}; the system has no relativities, so it has no mean premium.`,
    figures: premium
      ? [
          ["Long-run mean premium", factor(mean)],
          ["Coefficient of variation", factor(answer.coefficient_of_variation)],
          ["Relative level (RSAL)", percent(answer.rsal)],
          ["Loimaranta efficiency", factor(answer.efficiency)],
        ]
      : [],
    charts: [
      ...(premium ? [lines(premium)] : []),
      stack({ title: "Class shares by year", labels, shares: yearly.map((year) => year.distribution) }),
      bars({
        title: "Where the portfolio settles",
        labels,
        across: "Class",
        up: { title: "Share of the portfolio", tick: percentTick },
        format: share,
        series: [
          { name: `Year ${last.year}`, style: "orange", values: last.distribution },
          { name: "Long run", style: "blue", values: classes.map(({ stationary }) => stationary) },
        ],
      }),
    ],
    tables: [
      {
        title: "Classes",
        rows: classes,
        columns: [
          ["Class", (row) => row.label],
          ["Relativity", (row) => factor(row.relativity)],
          [`Year ${last.year}`, (_, index) => share(last.distribution[index])],
          ["Long run", (row) => share(row.stationary)],
        ],
      },
      {
        title: "Years",
        rows: yearly,
        columns: [
          ["Year", (row) => count(row.year)],
          ["Mean premium", (row) => factor(row.mean_relativity)],
          ["Coefficient of variation", (row) => factor(row.coefficient_of_variation)],
          ["Total variation (0–2)", (row) => factor(row.total_variation)],
        ],
      },
    ],
  };
}

export default {
  id: "shares",
  name: "Class shares",
  question: "Where do policyholders end up, and what do they pay on the way?",
  groups: [
    new Group("Horizon", [number("shares.years", "Years to follow", { at: "/years", initial: 30 })], {
      untitled: true,
    }),
  ],
  path: () => "v1/evaluation",
  uses: () => ["system", "frequency"],
  present,
};
