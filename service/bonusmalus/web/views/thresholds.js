// The loss below which it pays not to claim, and the verdict on one loss.

import { bars } from "../charts/bars.js";
import { choice, number, union } from "../fields.js";
import { Group } from "../form.js";
import { money, precise, share } from "../format.js";
import { severityFields } from "../inputs/severity.js";
import { currentRules } from "../inputs/system.js";

// While the system is at fault, a stand-in keeps this field from being blamed too.
const classChoices = () => currentRules()?.classes.map(({ label }) => [label || "?", label]) ?? [["?", ""]];
const field = (name, label, options) => number(`thresholds.${name}`, label, { at: `/${name}`, ...options });

const METHODS = {
  claim_free: ["Claim-free", field("horizon", "Years ahead", { at: "/method/horizon", blank: "all" })],
  lemaire: [
    "Lemaire",
    field("frequency", "Accidents a year", { at: "/method/frequency/mean", initial: 0.14 }),
    ...severityFields("/method/severity"),
  ],
};

const groups = [
  new Group("Should this loss be reported?", [
    field("loss", "Loss", { at: "/loss/amount", initial: 600 }),
    choice("thresholds.class", "In class", classChoices, {
      at: "/loss/class",
      initial: () => currentRules()?.entry ?? "",
    }),
    field("claims_so_far", "Claims this year", { initial: 0 }),
    field("elapsed", "Year elapsed, 0 to 1", { initial: 0 }),
  ]),
  new Group("Policy and outlook", [
    field("base_premium", "Base premium", { initial: 1000 }),
    field("deductible", "Deductible", { at: "/deductible/amount", blank: "none" }),
    field("discount_factor", "Discount factor", { initial: 0.95 }),
    ...union("thresholds.method", "The future", METHODS, { at: "/method/kind" }),
  ]),
];

function present({ classes, decision }, { body }) {
  const { loss, method } = body;
  const labels = classes.map((row) => row.label);
  const [verdict, side] = decision.report ? ["Report it", "above"] : ["Do not report it", "not above"];
  const lemaire = [
    ["Claims reported a year", (row) => precise(row.reported_frequency)],
    ["Accidents unreported", (row) => share(row.unreported_share)],
    ["Discounted cost", (row) => money(row.discounted_cost)],
  ];
  return {
    sentence:
      `${verdict}: a loss of ${money(loss.amount)} is ${side} ${money(decision.threshold)}, which is what a claim ` +
      `in class ${loss.class} costs in ${body.deductible?.amount ? "the deductible and " : ""}higher premiums.`,
    charts: [
      bars({
        title: "The loss below which it pays not to claim",
        labels,
        across: "Class",
        up: { title: "Amount" },
        format: money,
        series: [{ name: "Threshold", style: "blue", values: classes.map((row) => row.threshold) }],
        point: { index: labels.indexOf(loss.class), value: loss.amount, text: "This loss" },
      }),
    ],
    tables: [
      {
        title: "Thresholds",
        rows: classes,
        marked: (row) => row.label === loss.class,
        columns: [
          ["Class", (row) => row.label],
          ["Threshold", (row) => money(row.threshold)],
          ...(method.kind === "lemaire" ? lemaire : []),
        ],
      },
    ],
  };
}

export default {
  id: "thresholds",
  name: "Thresholds",
  question: "When does a policyholder do better to pay a loss themselves?",
  groups,
  complete({ method }) {
    if (method.frequency) method.frequency.kind = "poisson";
  },
  path: () => "v1/claim-threshold",
  uses: () => ["system"],
  needsRelativities: () => true,
  present,
};
