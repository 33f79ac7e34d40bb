// Valuing the chosen portfolio by the clock.

import { call, list, send } from "../api.js";
import { card, empty, facts, problemBox, reporting } from "../blocks.js";
import { button, fill, h } from "../dom.js";
import { text } from "../forms/fields.js";
import { Form } from "../forms/form.js";
import { jobLink, statusBadge } from "../jobs/status.js";
import { pagedTable } from "../paged.js";
import { ResultPanel } from "../result.js";
import { label, moment } from "../words.js";
import { valuationFields } from "./valuation.js";

const RUN_COLUMNS = [
  ["Due", (run) => jobLink(run.job_id, moment(run.due_at))],
  ["Valued at", (run) => run.valuation_date, "nowrap"],
  ["Trigger", (run) => label(run.trigger)],
  ["Status", statusBadge],
  ["Flags", (run) => [...new Set(run.flags.map((flag) => label(flag.check)))].join(", ")],
  ["Change", (run) => run.change_job_id && jobLink(run.change_job_id, "Explained"), "number"],
];

function scheduleCard(schedule, panel, refresh) {
  const path = `v1/schedules/${schedule.id}`;
  const problems = problemBox();
  const action = (title, work) =>
    button(
      title,
      reporting(problems, () => work().then(refresh)),
    );
  const toggle = schedule.paused ? "resume" : "pause";
  const runs = pagedTable({
    path: `${path}/runs`,
    columns: RUN_COLUMNS,
    none: "No runs yet.",
    limit: 5,
  });
  runs.load();

  async function remove() {
    if (confirm("Delete this schedule? Its results stay.")) await send(path, { method: "DELETE" });
  }

  const timetable = facts([
    ["When", h("code", schedule.cron)],
    ["Time zone", schedule.time_zone],
    ["Next, in your time", schedule.paused ? "Paused" : moment(schedule.next_due_at)],
    ...(schedule.waiting_for ? [["Waiting for the tape of", schedule.waiting_for]] : []),
  ]);
  const actions = h(
    "div.buttons",
    action("Run now", () => panel.follow(() => call(`${path}/runs`, { method: "POST" }))),
    action(label(toggle), () => call(`${path}/${toggle}`, { method: "POST" })),
    action("Delete", remove),
  );
  return card(
    schedule.description ?? "Schedule",
    h("div.stack", timetable, runs.element, actions, problems),
  );
}

export function schedulesMode() {
  const fields = valuationFields();
  const panel = new ResultPanel();
  const schedules = h("div.stack");
  let portfolio;

  async function load() {
    const asked = portfolio;
    const all = await list("v1/schedules");
    if (asked !== portfolio) return;
    const own = all.filter((each) => [asked.id, asked.name].includes(each.portfolio.split("@")[0]));
    const cards = own.map((schedule) => scheduleCard(schedule, panel, load));
    fill(schedules, cards.length ? cards : empty("This book has no schedule."));
  }

  const zone = Intl.DateTimeFormat().resolvedOptions().timeZone;
  const timetable = [
    text("description", "Note", { value: "Nightly" }),
    fields.grouping,
    text("cron", "When", {
      value: "30 1 * * *",
      required: true,
      hint: "Minute, hour, day, month, weekday",
    }),
    text("time_zone", "Time zone", { value: zone, required: true }),
  ];
  const form = new Form([...timetable, ...fields.parts], {
    action: "Add the schedule",
    async submit(request, values) {
      // The bare name, so that each run takes the latest tape.
      const json = {
        ...fields.complete(request, values),
        portfolio: portfolio.name ?? portfolio.id,
      };
      await call("v1/schedules", { json });
      await load();
    },
  });

  return {
    title: "Schedules",
    controls: card("New schedule", form.element),
    results: [schedules, panel.element],
    refresh: () => Promise.all([fields.refresh(), load()]),
    use(chosen) {
      portfolio = chosen;
      fields.use(chosen);
      panel.clear();
      fill(schedules, empty("Loading…"));
    },
  };
}
