// The section "What changed". It lists a job's real changes, which go beyond the usual variation, and then the findings
// that merely differ between its last two completed runs.

const CHANGES = { appeared: "Appeared", vanished: "Vanished", changed_sign: "Changed sign" };

function realChangeItem(job, change, domain) {
  const period = job.timeline.periods.find(({ run_id }) => run_id === change.run_id);
  const row = withId(period?.rows ?? [], change.id);
  const { label } = job.completed.find(({ run_id }) => run_id === change.run_id);
  const line = (when, { effect_text }, remark) => [html("span.muted", when), html("strong", effect_text), html("span.muted", remark)];
  return html(
    "li.change.real",
    badge("found", capitalised(change.change)),
    html(
      "div.story",
      html("h3", period ? link(row ? findingAddress(job, row, period) : periodAddress(job, period), change.headline) : change.headline),
      html("p.muted", change.context && `${capitalised(change.context)}. `, `In the run of ${label}.`),
      row && warningList(row.warnings),
    ),
    change.after.effect != null &&
      html(
        "div.comparison",
        html("div.values", line("usual", change.before, counted(change.baseline_runs, "run")), line("after", change.after, pIs(change.after.p_text, change.after.p_is_bound))),
        changeChart(change, domain),
      ),
  );
}

function changeItem(job, change, domain) {
  const line = (when, { effect_text, p_text, p_is_bound, untested }) => [
    html("span.muted", when),
    html("strong", effect_text),
    html("span.muted", untested ? "no test" : pIs(p_text, p_is_bound)),
  ];
  return html(
    "li.change",
    badge(change.change, CHANGES[change.change]),
    html(
      "div.story",
      html("h3", link(findingAddress(job, job.rows[change.row]), change.headline)),
      html("p.muted", change.context && `${capitalised(change.context)}. `, change.verdict),
      warningList(change.warnings),
    ),
    html("div.comparison", html("div.values", line("before", change.before), line("now", change.after)), changeChart(change, domain)),
  );
}

function changeList(job, changes, total, view = "changes", item = changeItem) {
  const estimates = changes.flatMap(({ before, after }) => [before, after]).filter(({ effect }) => effect != null);
  const domain = extent([0, ...estimates.flatMap(interval)]);
  const list = html("ul.changes");
  const more = growing(list, changes, 4, (change) => item(job, change, domain));
  const rest = changes.length < total && html("p.muted", `Showing the top ${count(changes.length)} of ${count(total)}. All are in the view lpt.${view}.`);
  return [list, more, rest];
}

// A sentence that names the settings that differ between two runs, since they could explain different results.
function settingsNotice(before, after) {
  const names = [...new Set([...before.decisive, ...after.decisive])];
  const changed = names.filter((name) => before.settings[name] !== after.settings[name]);
  if (before.version !== after.version) changed.push("the version of adaptive-lpt");
  return changed.length > 0 && `Also changed between them: ${changed.join(", ")}.`;
}

function changesSection(job) {
  if (job.completed.length < 2) {
    return section("changes", "What changed", "", empty("There is no earlier completed run to compare with."));
  }
  const [before, after] = job.completed.slice(-2);
  const { changes, changed, unchecked } = job.counts;
  const latest = job.real_changes.filter((change) => change.run_id === after.run_id);
  const earlier = job.real_changes.filter((change) => change.run_id !== after.run_id);
  const fold = (summary, ...body) => html("details", html("summary", summary), body);
  const untested = `This run was not tested for change. ${after.new_baseline ? `It starts a new baseline. ${after.new_baseline}` : ""}`;
  const stillOpen = openIncidents(job).length ? " The open incidents are at the top of this page." : "";
  let withoutChanges = after.compared ? `No relation moved far enough to open an incident.${stillOpen}` : untested;
  if (testedNothing(job)) withoutChanges = "Nothing could be tested, so nothing can be compared.";
  const rows = before.row_count !== after.row_count && `Rows: ${count(before.row_count)} then, ${count(after.row_count)} now.`;
  return section(
    "changes",
    "What changed",
    [`Each effect is set against how far it usually moves. The run before was of ${before.label}.`, rows, settingsNotice(before, after)].filter(Boolean).join(" "),
    html(
      "div.card",
      latest.length ? changeList(job, latest, changed, "real_changes", realChangeItem) : html("p", withoutChanges),
      earlier.length > 0 && fold(`${counted(earlier.length, "change")} in earlier runs`, changeList(job, earlier, 0, "real_changes", realChangeItem)),
      changes > 0 &&
        fold(`${counted(changes, "finding")} came, went or changed sign since the run before, which chance alone can cause`, changeList(job, job.changes, changes)),
      unchecked > 0 &&
        fold(
          `${counted(unchecked, "earlier finding")} that this run did not or could not test`,
          html("ul.plain", job.unchecked.map((text) => html("li", text)), unchecked > job.unchecked.length && html("li", "…")),
        ),
    ),
  );
}
