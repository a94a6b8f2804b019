// A job over many tables. Each table is stored as a job of its own, and the page shows them as one group.

// The most tables whose alarms are quoted in a group's line on the page "All jobs".
const MOST_NAMED_TABLES = 3;

// Returns the list of jobs, with the jobs of each group's tables replaced by one entry for the group. A group's `own`
// is the job under the group's own name, which holds the runs that failed as a whole.
function grouped(jobs) {
  const groups = new Map();
  for (const job of jobs.filter(({ member }) => member)) {
    const group = { name: job.member.job, kind: job.kind, tables: [] };
    if (!groups.has(address(group))) groups.set(address(group), group);
    job.group = groups.get(address(group));
    job.group.tables.push(job);
  }
  for (const job of jobs.filter((job) => groups.has(address(job)))) {
    job.group = groups.get(address(job));
    job.group.own = job;
  }
  return [...new Set(jobs.map((job) => job.group ?? job))];
}

const lastStart = (group) => group.tables.map((job) => job.runs[0].started).sort().at(-1);
const failedAsAWhole = (group) => group.own && isBroken(group.own) && group.own.runs[0].started >= lastStart(group);
const tableFault = (job) => (job.member.gone ? "Gone" : isBroken(job) || testedNothing(job) ? "Not screened" : null);
const reasonOf = (job) => (isBroken(job) ? lastEnded(job).error : "No test could be run.");
const screenedTables = (group) => group.tables.filter((job) => !tableFault(job));
const presentTables = (group) => group.tables.filter((job) => !job.member.gone);
const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);

function groupBadges(group) {
  if (failedAsAWhole(group)) return [badge("failed", "failed")];
  const having = (fault) => group.tables.filter((job) => tableFault(job) === fault).length;
  const stale = screenedTables(group).filter((job) => job.staleness).length;
  const incidents = sum(screenedTables(group).map((job) => alarmsOf(job).number));
  return [
    incidents > 0 && badge("found", counted(incidents, "open incident")),
    stale > 0 && badge("skipped", `${count(stale)} stale`),
    having("Gone") > 0 && badge("failed", `${count(having("Gone"))} gone`),
    having("Not screened") > 0 && badge("skipped", `${count(having("Not screened"))} not screened`),
  ].filter(Boolean);
}

function groupTab(group, current) {
  const isCurrent = group === current || group === current?.group;
  return html("a.tab", { href: address(group), "aria-current": isCurrent && "page", title: group.name }, clipped(group.name, 32), groupBadges(group));
}

function groupWithoutAlarms(group) {
  const tables = presentTables(group);
  const compared = screenedTables(group).filter(hasBaseline).length;
  if (!compared) return "No baseline yet";
  return compared < tables.length ? `None in the ${counted(compared, "table")} that could be compared` : "None";
}

function groupLine(group) {
  const [badges, started] = [groupBadges(group), lastStart(group)];
  const alarming = screenedTables(group).filter((job) => alarmsOf(job).number > 0);
  const headlines = alarming.slice(0, MOST_NAMED_TABLES).map((job) => html("p", `${job.member.table}: `, alarmsOf(job).headlines[0]));
  const more = alarming.length > MOST_NAMED_TABLES && html("p.muted", `and ${counted(alarming.length - MOST_NAMED_TABLES, "more table")}`);
  return html(
    "tr",
    html("td", html("a", { href: address(group) }, clipped(group.name, 60)), html("p.muted", `${capitalised(group.kind)} of ${counted(presentTables(group).length, "table")}`)),
    html("td", badges.length ? badges.map((each) => html("p", each)) : badge("completed", "Completed")),
    html("td.time", age(started), html("p.muted", moment(started))),
    html("td.number", count(sum(screenedTables(group).map((job) => job.completed.at(-1)?.findings ?? 0)))),
    html("td.wide", alarming.length ? [headlines, more] : html("span.muted", groupWithoutAlarms(group))),
  );
}

function tableLine(job) {
  const run = job.completed.at(-1);
  const fault = tableFault(job);
  const state = fault ? badge(job.member.gone ? "failed" : "skipped", fault) : stateBadge(job);
  const quiet = html("span.muted", !run ? "No period has had enough rows to test." : withoutAlarms(job));
  const alarms = alarmsOf(job).number ? alarmLines(job) : quiet;
  const periodRun = job.runs.find(({ period }) => period);
  return html(
    "tr",
    html("td", html("a", { href: address(job) }, clipped(job.member.table, 60)), periodRun && html("p.muted", `cut by ${periodRun.settings.time}`)),
    html("td", state),
    html("td.time", resultsAge(run)),
    [run?.row_count, run?.findings].map((figure) => html("td.number", count(fault ? null : figure))),
    html("td.wide", fault ? reasonOf(job) : alarms),
  );
}

function groupPage(group) {
  // Tables with alarms come first, then those that are gone, and then those that were not screened.
  const urgency = (job) => (job.member.gone ? 2 : tableFault(job) ? 1 : 3 * (alarmsOf(job).number > 0));
  const tables = [...group.tables].sort((a, b) => urgency(b) - urgency(a));
  const head = html(
    "tr",
    ["Table", "State", "Results"].map((name) => html("th", name)),
    ["Rows", group.kind === "skeleton" ? "Edges" : "Findings"].map((name) => html("th.number", name)),
    html("th", "Open incidents, or why it was not screened"),
  );
  const failure = failedAsAWhole(group) && lastEnded(group.own);
  return [
    html("h1", group.name),
    html("p.muted", `${count(screenedTables(group).length)} of ${counted(presentTables(group).length, "table")} screened`),
    failure && html("div.notice.bad", { role: "alert" }, html("strong", `The run of ${moment(failure.started)} failed.`), html("p.error", failure.error)),
    html("section", { id: "tables" }, html("div.card.scroller", html("table.rows", html("thead", head), html("tbody", tables.map(tableLine))))),
  ];
}

const groupLink = (job) => job.group && html("p", html("a", { href: address(job.group) }, `All tables of ${clipped(job.group.name, 60)}`));
