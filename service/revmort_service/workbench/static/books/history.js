// A portfolio's values over time, and the explanation of the change between two of them.

import { list } from "../api.js";
import { amount, card, empty, problemBox, table } from "../blocks.js";
import { fill, h } from "../dom.js";
import { choice } from "../forms/fields.js";
import { Form } from "../forms/form.js";
import { jobLink } from "../jobs/status.js";
import { ResultPanel, fetchArticle } from "../result.js";
import { saveButton } from "../saving.js";
import { moment } from "../words.js";

const MARKS = { official: "Official", what_if: "What-if", flagged: "Flagged" };
const COLUMNS = [
  ["Valuation date", (entry) => jobLink(entry.job_id, entry.valuation_date ?? "None")],
  ["Version", (entry) => entry.version],
  ["Run", (entry) => moment(entry.created_at), "nowrap"],
  ["Net value", (entry) => amount(entry.net_value), "number"],
  ["Change", ({ change_job_id: id }) => (id ? jobLink(id, "Explained") : "–"), "number"],
  ["Marks", (entry) => Object.keys(MARKS).flatMap((n) => (entry[n] ? MARKS[n] : [])).join(", ")],
];

export function historyMode() {
  const ends = ["From", "To"].map((end) =>
    choice(end.toLowerCase(), end, {}, { wide: true, required: true }),
  );
  const change = new ResultPanel();
  const history = h("div.stack");
  const form = new Form(ends, {
    action: "Explain the change",
    changed: () => change.outdate(),
    submit: (request) => change.run("v1/book-changes", request),
  });
  let portfolio;

  async function refresh() {
    const asked = portfolio;
    const path = `v1/portfolios/${asked.id}`;
    const [entries, article] = await Promise.all([
      list(`${path}/history`),
      fetchArticle(`${path}/report`),
    ]);
    if (asked !== portfolio) return;
    const named = (entry) => [
      entry.job_id,
      `${entry.valuation_date}, run ${moment(entry.created_at)}`,
    ];
    const [from, to] = ends;
    const before = ends.map((end) => end.control.value).join();
    from.offer(entries.map(named), entries[1]?.job_id);
    to.offer(entries.map(named), entries[0]?.job_id);
    if (before !== ends.map((end) => end.control.value).join()) change.outdate();
    if (!entries.length) return fill(history, empty("This book has not been valued yet."));
    const problems = problemBox();
    const file = { path: `${path}/report`, name: `history-${asked.id}.html` };
    const saving = h("div.buttons.saving", saveButton("Save history", file, problems));
    fill(
      history,
      problems,
      h("div.stack.answer", saving, article),
      card("Valuations", table(entries, COLUMNS)),
    );
  }

  return {
    title: "History",
    controls: card("Change between two valuations", form.element),
    results: [change.element, history],
    refresh,
    use(chosen) {
      portfolio = chosen;
      change.clear();
      fill(history, empty("Loading…"));
    },
  };
}
