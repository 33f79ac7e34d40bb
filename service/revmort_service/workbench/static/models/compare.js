// Fitting several house price models to one index, and pricing one loan under each.

import { Problem } from "../api.js";
import { baseField, offerBases } from "../forms/assumptions.js";
import { choice, group, number, percent, tick } from "../forms/fields.js";
import { household, withPartner } from "../forms/loan.js";
import { HOUSE_PRICES, months, seasonality } from "./fits.js";

const MODELS = [
  ["Lognormal (GBM)", { kind: "gbm" }, true],
  ["Merton jumps", { kind: "merton" }, true],
  ["Kou jumps", { kind: "kou" }],
  ["GARCH", { kind: "arma_garch" }, true],
  ["EGARCH", { kind: "arma_egarch" }],
  ["GARCH, NIG", { kind: "arma_garch", innovation: "nig" }],
  ["GARCH, jumps", { kind: "arma_garch", jumps: "constant" }],
  ["GARCH, AR jumps", { kind: "arma_garch", jumps: "autoregressive" }],
  ["Long run (yearly AR)", { kind: "long_run" }],
];

export function compareStudy() {
  const base = baseField();
  const ticks = MODELS.map(([title, , value], place) => tick(`$${place}`, title, { value }));
  const span = [...months(), seasonality()];
  for (const field of span) field.also.push(`indices[0].${field.path}`);
  return {
    title: "Compare",
    needs: [{ ...HOUSE_PRICES, also: ["indices[0].dataset"] }],
    parts: [
      ...span,
      choice("rank_by", "Rank by", { bic: "BIC", aic: "AIC" }),
      group("Models", ticks),
      household(),
      number("contract.plan.amount", "Lump sum", { value: "120,000", required: true }),
      percent("contract.interest.rate", "Interest rate", { value: 6.5, required: true }),
      base,
      tick("$uncertainty", "Add the parameters' uncertainty (slower)", { wide: true }),
    ],
    action: "Compare",
    placeholder:
      "Choose an index and some models, to rank them by fit and price a loan under each.",
    answers: 1,
    refresh: () => offerBases(base),
    run({ dataset, from, to, seasonality, ...request }, values, panel) {
      const models = MODELS.filter((_, place) => values[`$${place}`]).map(([, model]) => model);
      if (!models.length) throw new Problem({ detail: "Tick at least one model." });
      request.contract.plan.kind = "lump_sum";
      request.contract.interest.kind = "fixed";
      return panel.run("v1/comparisons", {
        ...withPartner(request, values),
        indices: [{ name: "Index", dataset, from, to, seasonality }],
        models,
        parameter_uncertainty: values.$uncertainty ? {} : null,
      });
    },
  };
}
