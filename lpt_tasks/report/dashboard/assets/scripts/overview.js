// Every job on one page: its state, the age of its results, and what changed.

const MOST_QUOTED_ALARMS = 3;

function age(time) {
  const minutes = Math.max(0, Math.floor((Date.now() - new Date(time)) / 60_000));
  const ago = (number, unit) => `${counted(Math.floor(number), unit)} ago`;
  if (minutes < 120) return ago(minutes, "minute");
  if (minutes < 48 * 60) return ago(minutes / 60, "hour");
  return ago(minutes / (24 * 60), "day");
}

// The badge of a job without a fault: its number of alarms and whether it is stale, or else the status of its last run.
function stateBadge(job) {
  const { number, noun } = alarmsOf(job);
  const { status } = job.runs[0];
  if (number) return [badge("found", counted(number, noun)), staleBadge(job)];
  return staleBadge(job) || badge(status, capitalised(status));
}

// The job's first few alarms, and a count of the rest.
function alarmLines(job) {
  const { number, headlines } = alarmsOf(job);
  const quoted = headlines.slice(0, Math.min(number, MOST_QUOTED_ALARMS)).map((headline) => html("p", headline));
  const rest = number - MOST_QUOTED_ALARMS;
  return [quoted, rest > 0 && html("p.muted", `and ${count(rest)} more`)];
}

const resultsAge = (run) => (run ? [age(run.started), html("p.muted", run.period ? `for ${run.label}` : moment(run.started))] : "None yet");

function overviewLine(job) {
  const run = job.completed.at(-1);
  const fault = faultOf(job);
  return html(
    "tr",
    html("td", html("a", { href: address(job) }, clipped(job.name, 60)), html("p.muted", capitalised(job.kind))),
    html("td", fault ? badge("failed", capitalised(fault)) : stateBadge(job)),
    html("td.time", resultsAge(run)),
    html("td.number", count(run?.findings)),
    html("td.wide", alarmsOf(job).number ? alarmLines(job) : html("span.muted", withoutAlarms(job))),
  );
}

function overview() {
  // Jobs that failed come first, and then those with alarms.
  const groupUrgency = (group) => (failedAsAWhole(group) ? 2 : Number(groupBadges(group).length > 0));
  const jobUrgency = (job) => (faultOf(job) ? 2 : Number(alarmsOf(job).number > 0));
  const urgency = (job) => (job.tables ? groupUrgency(job) : jobUrgency(job));
  const jobs = [...entries].sort((a, b) => urgency(b) - urgency(a));
  const head = html("tr", ["Job", "State", "Results"].map((name) => html("th", name)), html("th.number", "Findings"), html("th", "Open incidents"));
  const lines = jobs.map((job) => (job.tables ? groupLine(job) : overviewLine(job)));
  const table = html("table.rows", html("thead", head), html("tbody", lines));
  return [html("h1", "All jobs"), html("section", { id: "overview" }, html("div.card.scroller", table))];
}
