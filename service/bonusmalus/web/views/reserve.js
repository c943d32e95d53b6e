// The run-off of the bonus reserve: for the class system on show, or for Welten's cohorts.

import { bars } from "../charts/bars.js";
import { number, numbers, rows, union } from "../fields.js";
import { Group } from "../form.js";
import { count, counted, money, percent } from "../format.js";

const field = (name, label, options) => number(`reserve.${name}`, label, { at: `/${name}`, ...options });

const MODELS = {
  classes: [
    "The system",
    field("year_factor", "Year factor", { initial: 0.9, hint: "0.9: 10% fewer claims" }),
    field("age", "Years since entry", { initial: 5 }),
    field("policies", "Policies", { initial: 10000 }),
    field("base_premium", "Base premium", { initial: 1000 }),
  ],
  cohorts: [
    "Bayes table",
    field("heterogeneity", "Heterogeneity", { initial: 0.1, hint: "1 / the gamma's rate" }),
    field("year_factor_variance", "Year factor variance", { initial: 0.001, blank: "unknown" }),
    field("mean_claim_amount", "Mean claim", { initial: 2500 }),
    rows("reserve.cohorts", "Cohorts", ["age", "premium", "claims"], {
      at: "/cohorts",
      initial: "5 3800 3600",
      hint: "One a line: age, claims expected, claims made.",
    }),
  ],
};
const book = union("reserve.model", "Premiums set by", MODELS, {});
const byClass = () => book[0].text === "classes";

const future = [
  field("discount_factor", "Discount factor", { initial: 1 }),
  numbers("reserve.persistence", "Share still in force after 1, 2, … years", {
    at: "/persistence",
    initial: "0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2, 0.1",
  }),
];

function sentenceOf({ reserve, ratio, run_off: runOff }) {
  const years = `over the next ${counted(runOff.length, "year")}`;
  if (reserve === 0) return `The year leaves the premiums ${years} as expected, so there is nothing to set aside.`;
  if (reserve < 0)
    return `The reserve is negative: the year's claims bring back ${money(-reserve)} in higher premiums ${years}.`;
  const part = ratio > 0 ? `, ${percent(ratio)} of the year's profit` : "";
  return `Set aside ${money(reserve)}${part}: that is what the bonuses won by luck this year will cost in lower premiums ${years}.`;
}

function present(answer) {
  const methods = (
    answer.asymptotic
      ? [
          ["Exact", answer.exact],
          ["Asymptotic", answer.asymptotic],
        ]
      : [["Amount", answer]]
  )
    .filter(([, result]) => result)
    .map(([name, result], index) => ({ name, result, style: ["blue", "orange"][index], values: result.run_off }));
  const years = methods[0].values.map((_, index) => index + 1);
  return {
    sentence: sentenceOf(methods[0].result),
    figures: answer.asymptotic
      ? [
          ["The year's profit", money(answer.profit)],
          ...methods.map(({ name, result }) => [`${name} reserve`, money(result.reserve)]),
        ]
      : [["Reserve", money(answer.reserve)]],
    charts: [
      bars({
        title: "Run-off, undiscounted",
        labels: years,
        across: "Year",
        up: { title: "Amount" },
        format: money,
        series: methods,
      }),
    ],
    tables: [
      {
        title: "Run-off",
        rows: years,
        columns: [["Year", count], ...methods.map(({ name, values }) => [name, (_, index) => money(values[index])])],
      },
    ],
  };
}

export default {
  id: "reserve",
  name: "Reserve",
  question: "How much of a good year's profit goes back in bonuses?",
  groups: [new Group("The year", book, { untitled: true }), new Group("The years ahead", future, { untitled: true })],
  path: () => (byClass() ? "v1/bonus-reserve/classes" : "v1/bonus-reserve"),
  uses: () => (byClass() ? ["system", "frequency"] : []),
  needsRelativities: byClass,
  present,
};
