// Choosing the assumptions: a preset or stored set, and what to replace in it.

import { list } from "../api.js";
import { label, moment } from "../words.js";
import { choice, folded, number, percent } from "./fields.js";

const AS_BASE = { "": "As in the set" };
const MEASURE_CHANGES = {
  ...AS_BASE,
  forward_matching: "Forward matching",
  drift_only: "Drift only",
  esscher: "Esscher",
  gaussian: "Gaussian",
};

export function baseField() {
  return choice("assumptions.base", "Assumptions", { us: "us" }, { wide: true });
}

export async function offerBases(field) {
  const [presets, sets] = await Promise.all([list("v1/presets"), list("v1/assumption-sets")]);
  const latest = presets.filter(({ name, version }) => name !== version);
  field.offer([
    ...latest.map(({ name, description }) => [name, `${description.split(":")[0]} preset`]),
    ...[...new Set(sets.map(({ name }) => name))].map((name) => [name, name]),
  ]);
}

function storedModel(path, title, target, sex) {
  const hint = sex === "male" && "Fitted mortality replaces the set's for both sexes.";
  const field = choice(`assumptions.${path}`, title, AS_BASE, { wide: true, hint });
  const suits = (model) =>
    model.target === target && (!sex || [sex, "unisex"].includes(model.request.sex));
  return { field, suits };
}

/** `more` are further fields to fold away with these. */
export function assumptionFields(...more) {
  const base = baseField();
  const models = [
    storedModel("house", "House price model", "house"),
    storedModel("rates", "Interest rate model", "rates"),
    storedModel("mortality.female", "Female mortality", "mortality", "female"),
    storedModel("mortality.male", "Male mortality", "mortality", "male"),
  ];
  const measures = { ...AS_BASE, risk_neutral: "Risk-neutral", real_world: "Real-world" };
  const placeholder = AS_BASE[""];
  const changes = folded(
    "Change the assumptions",
    choice("assumptions.measure", "Measure", measures),
    choice("assumptions.measure_change", "Change of measure", MEASURE_CHANGES),
    percent("assumptions.rental_yield", "Rental yield", { placeholder }),
    percent("assumptions.idiosyncratic_volatility", "Own volatility", { placeholder }),
    percent("assumptions.house_shift", "Price shock", { placeholder }),
    number("method.paths", "Paths", { placeholder: "32,768" }),
    more,
    models.map(({ field }) => field),
  );

  async function refresh() {
    const [fitted] = await Promise.all([list("v1/models"), offerBases(base)]);
    const named = (model) => [model.id, `${label(model.kind)}, fitted ${moment(model.created_at)}`];
    for (const { field, suits } of models) {
      field.offer([...Object.entries(AS_BASE), ...fitted.filter(suits).map(named)]);
    }
  }

  function complete(request) {
    const { house, rates, mortality = {} } = request.assumptions;
    const stored = (id) => id && { kind: "stored", id };
    Object.assign(request.assumptions, { house: stored(house), rates: stored(rates) });
    for (const sex of Object.keys(mortality)) mortality[sex] = stored(mortality[sex]);
    if (request.method) request.method.kind = "auto";
    return request;
  }

  return { base, changes, refresh, complete };
}
