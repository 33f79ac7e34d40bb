// Fitting one model of house prices, mortality or interest rates, and what is shown after it.

import { choice, group, number, numbers, text } from "../forms/fields.js";
import { SEXES } from "../forms/loan.js";

export const HOUSE_PRICES = { kind: "house_prices", path: "dataset", noun: "house prices" };

export function months() {
  return [
    text("from", "First month", { placeholder: "YYYY-MM" }),
    text("to", "Last month", { placeholder: "YYYY-MM" }),
  ];
}

export function seasonality() {
  return choice("seasonality", "Seasons", { keep: "Keep", remove: "Remove" });
}

function modelField(kinds) {
  return choice("model.kind", "Model", kinds, { also: ["model"] });
}

function stored(job) {
  return { kind: "stored", id: job.result.model_id };
}

export function houseStudy() {
  const when = (values) => values["model.kind"].startsWith("arma");
  const kinds = {
    arma_garch: "ARMA-GARCH",
    arma_egarch: "ARMA-EGARCH",
    long_run: "Long run (yearly AR)",
    gbm: "Lognormal (GBM)",
    merton: "Merton jumps",
    kou: "Kou jumps",
  };
  const jumps = { "": "None", constant: "Constant", autoregressive: "Autoregressive" };
  return {
    title: "Houses",
    needs: [HOUSE_PRICES],
    parts: [
      ...months(),
      modelField(kinds),
      seasonality(),
      number("model.ar_order", "AR order", { value: 1, when }),
      number("model.ma_order", "MA order", { value: 0, when }),
      choice("model.innovation", "Shocks", { normal: "Normal", nig: "NIG" }, { when }),
      choice("model.jumps", "Jumps", jumps, { when }),
    ],
    action: "Fit",
    placeholder:
      "Drop in a house price index and fit a model, to see its diagnostics and projection.",
    answers: 3,
    async run(request, _, fit, diagnostics, projection) {
      const job = await fit.run("v1/fits", { target: "house", ...request });
      if (!job || !(await diagnostics.run("v1/diagnostics", request))) return;
      await projection.run("v1/projections", { target: "house", model: stored(job), years: 30 });
    },
  };
}

export function mortalityStudy() {
  const kinds = { lee_carter: "Lee-Carter", cbd: "Cairns-Blake-Dowd", renshaw: "Renshaw" };
  const required = true;
  const dated = { required, when: (values) => values["years[0]"] };
  return {
    title: "Mortality",
    needs: ["deaths", "exposures"].map((kind) => ({ kind, path: kind, noun: kind })),
    parts: [
      modelField(kinds),
      choice("sex", "Sex", SEXES),
      number("ages[0]", "First age", { value: 60, required, also: ["ages"] }),
      number("ages[1]", "Last age", { value: 99, required }),
      number("model.last_age", "Extend to age", { value: 115 }),
      choice("model.jump_off", "Start from", { fitted: "Fitted rates", observed: "Observed rates" }),
      numbers("exclude_years", "Years to exclude", { placeholder: "None" }),
      number("years[0]", "First year", { placeholder: "All years", also: ["years"] }),
      number("years[1]", "Last year", dated),
      group(
        "Projection",
        number("$age", "Age", { value: 70, required, also: ["age"] }),
        choice("$follow", "Follow", { age: "That age, by year", cohort: "One life, ageing" }),
      ),
    ],
    action: "Fit",
    placeholder: "Drop in deaths and exposures by age and year and fit a model, to see its fans.",
    answers: 2,
    async run(request, values, fit, projection) {
      const job = await fit.run("v1/fits", { target: "mortality", ...request });
      if (!job) return;
      const method = { kind: "auto", paths: 4096 };
      const life = { age: values.$age, follow: values.$follow, method };
      await projection.run("v1/projections", { target: "mortality", model: stored(job), ...life });
    },
  };
}

export function ratesStudy() {
  return {
    title: "Rates",
    needs: [{ kind: "interest_rates", path: "dataset", noun: "interest rates" }],
    parts: [...months(), modelField({ vasicek: "Vasicek", cir: "Cox-Ingersoll-Ross" })],
    action: "Fit",
    placeholder: "Drop in a history of a short-term rate and fit a model, to see its projection.",
    answers: 2,
    async run(request, _, fit, projection) {
      const job = await fit.run("v1/fits", { target: "rates", ...request });
      if (job)
        await projection.run("v1/projections", { target: "rates", model: stored(job), years: 30 });
    },
  };
}
