// The controls for the law of a loss's size. Views that use them share their state.

import { number, numbers, rows, union } from "../fields.js";

export function severityFields(at) {
  const parameter = (law, name, label, initial) =>
    number(`loss.${law}.${name}`, label, { at: `${at}/${name}`, initial });
  const laws = {
    lognormal: [
      "Lognormal",
      parameter("lognormal", "meanlog", "Mean of the log", 7),
      parameter("lognormal", "sdlog", "SD of the log", 1.3),
    ],
    exponential: ["Exponential", parameter("exponential", "mean", "Mean loss", 2500)],
    gamma: ["Gamma", parameter("gamma", "shape", "Loss shape", 2), parameter("gamma", "rate", "Loss rate", 0.0008)],
    pareto: [
      "Pareto II",
      parameter("pareto", "shape", "Loss shape", 3),
      parameter("pareto", "scale", "Loss scale", 5000),
    ],
    weibull: [
      "Weibull",
      parameter("weibull", "shape", "Loss shape", 0.8),
      parameter("weibull", "scale", "Loss scale", 2200),
    ],
    empirical: [
      "Observed",
      numbers("loss.amounts", "Amounts", { at: `${at}/amounts`, initial: "150, 400, 700, 1200, 2500, 9000" }),
    ],
    table: [
      "Table",
      rows("loss.points", "Points", ["amount", "cdf"], {
        at: `${at}/points`,
        initial: "0 0\n1000 0.5\n10000 1",
        hint: "One a line: an amount, then the share of losses up to it.",
      }),
    ],
  };
  return union("loss", "Size of a loss", laws, { at: `${at}/kind` });
}
