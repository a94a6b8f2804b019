// One test or edge: as a card, in a dialog, and over time.

const TONES = [["positive", "Rise together"], ["negative", "One rises, one falls"], ["unsigned", "Related in another way"]];
const STAGES = { before: "Before accounting", after: "After accounting", where: "Where it is strongest" };

const segmentAndGiven = (row) =>
  [row.segment != null && `segment ${row.segment}`, row.given?.length && `given ${row.given.join(", ")}`].filter(Boolean).join(", ");
const testName = (row) => [`${row.x} and ${row.y}`, segmentAndGiven(row)].filter(Boolean).join(", ");

function profiles(row, height) {
  const stages = Object.keys(STAGES).filter((stage) => row.profile?.[stage]);
  // With no given columns, "after accounting" would add nothing to "before", so it is left out.
  const shown = row.given?.length ? stages : stages.filter((stage) => stage !== "after");
  // Plots of the same quantity share one vertical scale, so that they can be compared.
  const comparable = shown.filter((stage) => stage !== "where" && row.profile[stage].vertical === row.profile.before?.vertical);
  const sharedPoints = (stage) => (comparable.includes(stage) ? comparable.flatMap((each) => row.profile[each].points) : []);
  const colour = (stage) => (stage === "before" && shown.length > 1 ? "neutral" : tone(row));
  const figure = (stage) =>
    html(
      "figure",
      shown.length > 1 && html("figcaption", STAGES[stage]),
      profileChart(row.profile[stage], colour(stage), height, sharedPoints(stage)),
    );
  return shown.length > 0 && html("div.profiles", shown.map(figure));
}

const effectFigure = (row) => html(`div.figure.${tone(row)}`, html("strong", row.effect_text), html("span", "effect"));

const remarks = (row) => (row.remarks ?? []).map((remark) => html("p", remark));

function findingCard(job, row) {
  const evidence =
    job.kind !== "skeleton"
      ? [`adjusted ${pIs(row.adjusted_text, row.adjusted_is_bound)}`, row.rows_text]
      : [`largest ${pIs(row.p_text, row.p_is_bound)}`, row.stability != null && `in ${percent(row.stability)} of half-samples`];
  return html(
    "article.card.finding",
    html(
      "header",
      html(
        "div",
        html("h3", link(findingAddress(job, row), row.headline)),
        html("p.muted", capitalised(row.context)),
        html("p.muted", capitalised(evidence.filter(Boolean).join(" · "))),
      ),
      effectFigure(row),
    ),
    remarks(row),
    profiles(row, 160),
    warningList(row.warnings),
  );
}

function findingsSection(job) {
  const found = job.rows.filter((row) => row.significant);
  const grid = html("div.grid");
  const { findings, tested, untested } = job.counts;
  const nothing = tested
    ? `No significant result in ${counted(tested, job.kind !== "skeleton" ? "test" : "pair")}. That does not prove that no columns are related.`
    : "No test could be run, so this run says nothing about the data.";
  const explanation = [
    "An effect is on the scale of a correlation, from 0 to 1 in size. It shows association, not cause.",
    found.some((row) => row.profile) && "Plots show a share with its 95% interval, and a mean with the middle half of the values.",
    found.length < findings && `Showing the top ${count(found.length)} of ${count(findings)}.`,
  ];
  return section(
    "findings",
    "Strongest findings",
    found.length > 0 && explanation.filter(Boolean).join(" "),
    found.length
      ? [grid, growing(grid, found, 4, (row) => findingCard(job, row))]
      : empty(tested && untested ? `${nothing} Another ${count(untested)} could not be tested.` : nothing),
  );
}

// Results that are not findings although their columns go together in some way, with one card for each verdict.
function setApartSection(job) {
  const card = ({ verdict, heading, advice, rows }) => {
    const list = html("ul.plain");
    const line = (row) => html("li", link(findingAddress(job, row), row.headline));
    const more = growing(list, rows.map((index) => job.rows[index]), 3, line);
    return html("div.card", html("h3", `${heading}: ${counted(job.counts[verdict], "test")}`), advice && html("p.muted", advice), list, more);
  };
  const cards = job.set_apart.filter(({ rows }) => rows.length).map(card);
  return cards.length ? section("set-apart", "Set apart", "These pairs go together in some way, but are not findings.", html("div.grid", cards)) : null;
}

// The plots of a test through the last runs. Each names its measure, and `marked` is the run that is to stand out.
function historyFigures(job, row, marked) {
  const { levels, correlations, effects } = job.histories[row.id];
  const isSearch = job.kind === "skeleton";
  const figure = (series, measure, ...details) => {
    const caption = [`${measure} of ${row.x} and ${row.y}`, ...details].filter(Boolean).join(", ");
    return series && html("figure", html("figcaption", caption), historyChart(series, job.completed, measure, marked));
  };
  return [
    figure(correlations, "Correlation", levels && `for ${levels}`, isSearch ? "before the other columns are accounted for" : segmentAndGiven(row)),
    figure(effects, "Effect", levels && "over all levels", isSearch ? "given its neighbours in each run" : segmentAndGiven(row)),
    legend(["filled", "Significant"], ["hollow", "Not significant"], ["stick", "95% interval"], correlations && ["neutral", "Usual range, by the baseline"]),
  ];
}

function historySection(job) {
  const changed = [...job.real_changes.map(({ id }) => withId(job.rows, id)), ...job.changes.map(({ row }) => job.rows[row])].slice(0, 50);
  const rows = [...new Set([...changed, ...job.rows.filter((row) => row.significant)])].filter((row) => job.histories[row?.id]);
  if (job.completed.length < 2 || !rows.length) return null;
  const holder = html("div");
  const choice = picker("Finding", rows.map(testName), (index) => replace(holder, historyFigures(job, rows[index])));
  const explanation = `One finding in the last ${job.completed.length} completed runs.`;
  return section("history", "History", explanation, html("div.card", html("div.controls", choice), holder));
}

function measurements(job, row) {
  const [low, high] = (row.bounds || interval(row)).map((end) => end.toFixed(3).replace("-", "−"));
  const particular =
    job.kind !== "skeleton"
      ? [
          ["Given", row.given?.join(", ") || "nothing"],
          ["Rows used", row.rows_text],
          row.method && ["P-value from", row.permutations ? counted(row.permutations, "permutation") : row.method],
          row.bins > 0 && ["Bins", count(row.bins)],
        ]
      : [row.effect != null && ["Accounted for", accountedFor(row)], !row.present && ["Separating set", separatingSet(row)], row.stability != null && ["Stability", percent(row.stability)]];
  return facts([
    row.estimate_text && ["Estimate", row.estimate_text],
    row.estimate_text && (row.given ?? row.accounted_for)?.length > 0 && ["The estimate with nothing accounted for", row.raw_estimate_text],
    row.effect != null && ["Effect", row.effect_text],
    row.effect != null && row.se != null && ["95% interval", `${low} to ${high}`],
    row.raw_text && row.raw_text !== row.effect_text.replace("+", "") && ["With nothing accounted for", row.raw_text],
    row.naive_text && ["With each row counted on its own", row.naive_text],
    row.p_value != null && [job.kind !== "skeleton" ? "P-value" : "Largest p-value", row.p_text],
    row.p_adjusted != null && ["Adjusted p-value", row.adjusted_text],
    ...particular,
  ]);
}

// An earlier release did not store the given columns of an edge's effect.
const accountedFor = ({ accounted_for, separating_set }) => (accounted_for ?? separating_set)?.join(", ").replace(/^$/, "nothing") ?? "its other neighbours";
const separatingSet = (row) => (row.separating_set == null ? "none" : row.separating_set.join(", ") || "the empty set");

// A test or an edge of this `period`, or else of the job's last run.
function findingSheet(job, row, period) {
  const run = period ?? job.completed.at(-1);
  const at = job.completed.findIndex(({ run_id }) => run_id === run.run_id);
  const hasHistory = job.histories[row.id] && job.completed.length > 1 && at >= 0;
  const isOfLastRun = at === job.completed.length - 1;
  const dated = capitalised(run.label);
  return sheet(
    row.headline,
    [html("p.muted", capitalised(row.context)), html("p.dated", period ? link(periodAddress(job, period), dated) : dated)],
    remarks(row),
    warningList(row.warnings),
    measurements(job, row),
    isOfLastRun && profiles(withId(job.rows, row.id) ?? row, 210),
    hasHistory && [html("h3", "History"), historyFigures(job, row, at)],
  );
}
