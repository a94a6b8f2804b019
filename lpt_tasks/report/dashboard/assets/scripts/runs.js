// The run log, and the notice that a job's last run has no results or tested nothing, or that its table is stale.

const RUN_ENDS = { failed: "failed", crashed: "was cut short", running: "had not finished when this page was written" };

function duration(seconds) {
  if (seconds == null) return "–";
  if (seconds < 100) return `${seconds} s`;
  if (seconds < 6000) return `${Math.round(seconds / 60)} min`;
  return `${(seconds / 3600).toFixed(1)} h`;
}

// The last run that has ended. Running ones are skipped, so that they do not hide a failure just before them.
const lastEnded = (job) => job.runs.find((run) => run.status !== "running") ?? job.runs[0];
const isBroken = (job) => ["failed", "crashed"].includes(lastEnded(job).status);
const testedNothing = (job) => job.kind !== "skeleton" && job.completed.length > 0 && !job.counts.tested;

function untestedNotice(job) {
  const why = html("p", "This is not a run without findings. The table of results gives each test's reason.");
  return testedNothing(job) && html("div.notice.bad", { role: "alert" }, html("strong", "No test could be run in the last completed run."), why);
}

const staleNotice = (job) => job.staleness && html("div.notice", { role: "alert" }, html("strong", "The table is stale. "), job.staleness);
const staleBadge = (job) => job.staleness && badge("skipped", "Stale");

function runNotices(job) {
  const shown = job.completed.at(-1);
  const instead = shown ? `The results below are from the last completed run, of ${moment(shown.started)}.` : "This job has no results yet.";
  return [...new Set([job.runs[0], lastEnded(job)])]
    .filter((run) => run.status !== "completed")
    .map((run) =>
      html(
        run.status === "running" ? "div.notice" : "div.notice.bad",
        { role: "alert" },
        html("strong", `The run of ${moment(run.started)} ${RUN_ENDS[run.status] ?? run.status}.`),
        run.error && html("p.error", run.error),
        html("p", instead),
      ),
    );
}

function runLine(run) {
  const about = [["Run", run.run_id], ["Source", run.source], ["Version", run.version], ...Object.entries(run.settings)];
  return html(
    "tr",
    html("td.time", moment(run.started), run.period && html("p.muted", `for ${run.label}`)),
    html("td", badge(run.status in RUN_ENDS ? run.status : "completed", capitalised(run.status))),
    [duration(run.seconds), count(run.row_count), count(run.tests), count(run.findings)].map((text) => html("td.number", text)),
    html(
      "td.wide",
      run.error && html("p.error", run.error),
      html("details", html("summary", "Settings and notes"), run.notes.map((note) => html("p", note)), facts(about)),
    ),
  );
}

function runsSection(job) {
  const body = html("tbody");
  const numbers = ["Took", "Rows", "Tests", job.kind !== "skeleton" ? "Findings" : "Edges"];
  const head = html("tr", html("th", "Started"), html("th", "Status"), numbers.map((name) => html("th.number", name)), html("th", "Details"));
  const more = growing(body, job.runs, 7, runLine);
  return section(
    "runs",
    "Run log",
    job.runs.length < job.counts.runs && `Showing the last ${job.runs.length} of ${count(job.counts.runs)} runs. All are in the table lpt.runs.`,
    html("div.card", html("div.scroller", html("table.rows", html("thead", head), body)), more),
  );
}
