// A job's periods or runs in the order of time. Each opens on its incidents and its own findings.

const NOT_COMPARED = {
  muted: "muted, so not compared with others",
  partial: "covered only in part, so not compared with others",
  unchanged: "the same rows as before",
  "no baseline": "no baseline to compare with",
};

// The turns of the incidents that were at work in a period, which are all but those that ended in it or were dismissed.
const troubles = (job, period) => period.turns.filter((turn) => turn.state !== "over" && withId(job.timeline.incidents, turn.incident).state !== "dismissed");
const stateOf = (period) => NOT_COMPARED[period.not_compared] ?? (period.row_count ? "no incident" : "no rows");
const hasBaseline = (job) => job.timeline.periods.some((period) => !period.not_compared);

function periodFindings(job, period) {
  const found = period.rows.filter((row) => row.present);
  const line = (row) => html("li", link(findingAddress(job, row, period), row.headline), html("p.muted", [`Effect ${row.effect_text}`, row.context].filter(Boolean).join(" · ")));
  const list = (rows) => html("ul.findings", rows.map(line));
  const others = period.rows.filter((row) => !row.present);
  const nothing = period.tests ? "There is none, which does not prove that no columns are related." : "Nothing could be tested.";
  return [
    html("h3", job.kind === "skeleton" ? "Edges" : "Findings"),
    period.findings ? list(found) : [html("p", nothing), period.notes.map((note) => html("p.muted", note))],
    found.length < period.findings && html("p.muted", `Showing ${count(found.length)} of ${count(period.findings)}. All are in the view lpt.history.`),
    others.length > 0 && [html("h3", "Other tests that changed"), list(others)],
  ];
}

function periodSheet(job, period) {
  const { periods, incidents } = job.timeline;
  const neighbour = (by, text) => {
    const other = periods[periods.indexOf(period) + by];
    return other && link(periodAddress(job, other), text);
  };
  const about = [job.name, period.row_count != null && counted(period.row_count, "row"), counted(period.tests, "test")];
  const turns = period.turns.map((turn) => incidentItem(withId(incidents, turn.incident), turn.sentence));
  return sheet(
    capitalised(period.label),
    [html("p.muted", about.filter(Boolean).join(" · ")), html("nav.neighbours", neighbour(-1, "← Earlier"), neighbour(1, "Later →"))],
    html("h3", "Incidents"),
    turns.length ? html("ul.incidents", turns) : html("p", `${capitalised(stateOf(period))}.`),
    periodFindings(job, period),
  );
}

function timelineStep(job, period) {
  const turns = troubles(job, period);
  const began = turns.some(({ state }) => state === "new");
  const label = `${capitalised(period.label)}: ${turns.length ? turns.map(({ sentence }) => sentence).join(" ") : stateOf(period)}`;
  let kind = period.row_count && !period.not_compared ? "usual" : "vacant";
  if (turns.length) kind = began ? "broken" : "lasting";
  return html(`a.step.${kind}`, { href: periodAddress(job, period), title: label, "aria-label": label }, began && "!");
}

function timelineSection(job) {
  const { periods, incidents, learning, unit } = job.timeline;
  if (periods.length < 2) return null;
  const list = html("ul.incidents");
  const more = growing(list, incidents.toReversed(), 4, (each) => incidentItem(each, each.sentence, isOpen(each) ? `${standing(each)}.` : each.latest));
  const explanation = hasBaseline(job)
    ? [`${counted(incidents.length, "incident")} in ${counted(periods.length, unit)}.`, learning && "The job is still learning what is usual, so only gross changes raise an alarm."]
    : [`No ${unit} has had a baseline to be compared with, so none could have an incident.`];
  return section(
    "timeline",
    "Timeline",
    [...explanation, `Choose any ${unit} for its incidents and findings.`].filter(Boolean).join(" "),
    html(
      "div.card",
      html("div.steps", periods.map((period) => timelineStep(job, period))),
      html("div.ends.muted", html("span", capitalised(periods[0].label)), html("span", capitalised(periods.at(-1).label))),
      legend(["usual", "No incident"], ["broken", "An incident"], ["neutral", "Not compared, or empty"]),
      list,
      more,
    ),
  );
}
