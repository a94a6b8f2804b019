// What differs between a job's last two completed runs.

const CHANGES = { appeared: "Appeared", vanished: "Vanished", changed_sign: "Changed sign" };

function changeItem(job, change, domain) {
  const line = (when, { effect_text, p_text, effect }) => [
    html("span.muted", when),
    html("strong", effect_text),
    html("span.muted", effect == null && p_text === "–" ? "no test" : pIs(p_text)),
  ];
  return html(
    "li.change",
    badge(change.change, CHANGES[change.change]),
    html(
      "div.story",
      html("h3", html("button.link", { onclick: () => openDetail(job, job.rows[change.row]) }, change.headline)),
      html("p.muted", change.context && `${capitalised(change.context)}. `, change.verdict),
      warningList(change.warnings),
    ),
    html("div.comparison", html("div.values", line("before", change.before), line("now", change.after)), changeChart(change, domain)),
  );
}

function changeList(job, changes, total) {
  const estimates = job.changes.flatMap(({ before, after }) => [before, after]).filter(({ effect }) => effect != null);
  const domain = extent([0, ...estimates.flatMap(interval)]);
  const list = html("ul.changes");
  const more = growing(list, changes, 4, (change) => changeItem(job, change, domain));
  const rest = changes.length < total && html("p.muted", `Showing the top ${count(changes.length)} of ${count(total)}. All are in the view lpt.changes.`);
  return [list, more, rest];
}

// Two runs can differ because they were asked different things.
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
  const { changes, borderline, unchecked } = job.counts;
  const [slight, notable] = [true, false].map((wanted) => job.changes.filter((change) => (change.differs === false) === wanted));
  const fold = (summary, ...body) => html("details", html("summary", summary), body);
  const unchanged = testedNothing(job) ? "Nothing could be tested, so nothing can be compared." : "Nothing that was tested appeared, vanished or changed sign.";
  const calm = changes ? "No change is larger than sampling error." : unchanged;
  const rows = before.row_count !== after.row_count && `Rows: ${count(before.row_count)} then, ${count(after.row_count)} now.`;
  return section(
    "changes",
    "What changed",
    [`Compared with the run of ${moment(before.started)}.`, rows, settingsNotice(before, after)].filter(Boolean).join(" "),
    html(
      "div.card",
      notable.length ? changeList(job, notable, changes - borderline) : html("p", calm),
      borderline > 0 &&
        fold(`${counted(borderline, "borderline change")}, within sampling error`, changeList(job, slight, borderline)),
      unchecked > 0 &&
        fold(
          `${counted(unchecked, "earlier finding")} that this run did not or could not test`,
          html("ul.plain", job.unchecked.map((text) => html("li", text)), unchecked > job.unchecked.length && html("li", "…")),
        ),
    ),
  );
}
