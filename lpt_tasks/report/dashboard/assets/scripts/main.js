// The frame of the page, and a job's sections in order.

const content = JSON.parse(document.getElementById("content").textContent);
const DAY = 24 * 3600 * 1000;
const STUDIES = { screen: "Screen", skeleton: "Skeleton search", explain: "Explanation" };
// A run with more notes than this has them folded away, or they would push the changes off the first screen.
const MOST_OPEN_NOTES = 2;

const entries = grouped(content.jobs);

const faultOf = (job) => (isBroken(job) ? lastEnded(job).status : testedNothing(job) && "nothing tested");

// A job's alarms are its open incidents. A store that was written before incidents were recorded has none, so its real
// changes are counted instead.
function alarmsOf(job) {
  const incidents = openIncidents(job).map((each) => [html("strong.since", `${standing(each)}. `), link(incidentAddress(each.id), each.sentence)]);
  if (incidents.length) return { number: incidents.length, noun: "open incident", headlines: incidents };
  const number = job.timeline.incidents.length ? 0 : job.counts.changed;
  return { number, noun: "change", headlines: job.real_changes.map(({ headline }) => headline) };
}

// What to say of a job that has no alarms. It is "None" only if something was compared.
function withoutAlarms(job) {
  const last = job.timeline.periods.at(-1);
  if (!last) return "No results yet";
  if (!last.not_compared) return "None";
  return last.not_compared === "no baseline" || !hasBaseline(job) ? "No baseline yet" : `Last run ${last.not_compared}`;
}

function jobTab(job, current) {
  const [{ number, noun }, fault] = [alarmsOf(job), faultOf(job)];
  const namesake = content.jobs.some((other) => other !== job && other.name === job.name);
  return html(
    "a.tab",
    { href: address(job), "aria-current": job === current && "page", title: job.name },
    clipped(job.name, 32) + (namesake ? ` (${job.kind})` : ""),
    fault ? badge("failed", fault) : number > 0 && badge("found", counted(number, noun)),
    staleBadge(job),
  );
}

function masthead(current) {
  const age = Math.floor((Date.now() - new Date(content.written)) / DAY);
  return [
    html(
      "div.brand",
      html("strong", "adaptive-lpt"),
      html("span.muted", `${content.store} · written ${moment(content.written)}`),
      age >= 2 && badge("skipped", `${age} days ago`),
    ),
    entries.length > 1 &&
      html(
        "nav.tabs",
        { "aria-label": "Jobs" },
        html("a.tab", { href: "#", "aria-current": !current && "page" }, "All jobs"),
        entries.map((job) => (job.tables ? groupTab(job, current) : jobTab(job, current))),
      ),
  ];
}

const tile = (onclick, number, name, detail, alarming) =>
  html(alarming ? "button.card.tile.alarming" : "button.card.tile", { onclick }, html("strong", count(number)), name, html("span.muted", detail));

// The first tile counts the open incidents, or the last run's real changes if the timeline has no incidents.
function alarmTile(job) {
  const { incidents } = job.timeline;
  if (incidents.length) {
    const open = openIncidents(job).length;
    return tile(goTo("timeline"), open, open === 1 ? "open incident" : "open incidents", `of ${count(incidents.length)} on the timeline`, open);
  }
  const { changed } = job.counts;
  if (changed || (job.completed.at(-1).compared && !testedNothing(job))) {
    return tile(goTo("changes"), changed, changed === 1 ? "real change" : "real changes", "in the last run", changed);
  }
  return tile(goTo("changes"), null, "changes", testedNothing(job) ? "nothing tested" : withoutAlarms(job).toLowerCase());
}

function tiles(job) {
  const { counts } = job;
  const screen = job.kind !== "skeleton";
  return html(
    "div.tiles",
    alarmTile(job),
    screen
      ? tile(goTo("findings"), counts.tested ? counts.findings : null, "significant", `of ${counted(counts.tested, "test")}`)
      : tile(goTo("skeleton"), counts.present, counts.present === 1 ? "edge" : "edges", `among ${counted(counts.columns, "column")}`),
    tile(() => showFiltered("Findings with warnings"), counts.warned, "with warnings", screen ? "among the significant" : "among the edges"),
    tile(() => showFiltered("Not tested"), counts.untested, "not tested", counts.failed ? `${count(counts.failed)} raised an error` : `of ${counted(counts.rows, "pair")}`, counts.failed || testedNothing(job)),
  );
}

function notes(run) {
  const list = html("ul.plain", run.notes.map((note) => html("li", note)));
  const summary = html("summary", `${counted(run.notes.length, "note")} on this run`);
  return run.notes.length > 0 && html("details.notes", { open: run.notes.length <= MOST_OPEN_NOTES }, summary, list);
}

function histogramSection(job) {
  if (!job.counts.tested) return null;
  return section(
    "p-values",
    "P-values",
    "Unrelated pairs spread evenly. Related ones pile up on the left.",
    html(
      "div.card",
      histogramChart(job.histogram),
      legend(["accent", "Significant after correction"], ["neutral", "Not significant"], ["dashed", "Expected if no pair were related"]),
    ),
  );
}

function jobPage(job) {
  const run = job.completed.at(-1);
  const parts = {
    screen: [changesSection, findingsSection, setApartSection, tableSection, heatMapSection, historySection, histogramSection],
    skeleton: [changesSection, graphSection, findingsSection, tableSection, historySection],
    explain: [explanationSection, tableSection],
  }[job.kind];
  const builders = [job.kind !== "explain" && timelineSection, ...(run ? parts : []), runsSection].filter(Boolean);
  const sections = builders.map((build) => build(job)).filter(Boolean);
  const small = sections.filter((part) => ["history", "p-values"].includes(part.id));
  const about = [
    `${STUDIES[job.kind]} of ${clipped((run ?? job.runs[0]).source, 110)}`,
    run?.row_count != null && `${run.sample ? "a sample of " : ""}${counted(run.row_count, "row")}`,
    run && run.label,
  ];
  return [
    groupLink(job),
    html("h1", job.name),
    html("p.muted", about.filter(Boolean).join(" · ")),
    runNotices(job),
    untestedNotice(job),
    incidentNotices(job),
    staleNotice(job),
    run && [job.kind !== "explain" && tiles(job), notes(run)],
    run && html("nav.sections", { "aria-label": "Sections" }, sections.map((part) => html("button.link", { onclick: goTo(part.id) }, part.firstChild.textContent))),
    sections.filter((part) => !small.includes(part)).slice(0, -1),
    small.length > 0 && html("div.side-by-side", small),
    sections.at(-1),
  ];
}

function pageOf(job) {
  if (job) return job.tables ? groupPage(job) : jobPage(job);
  return content.jobs.length ? overview() : empty("No run has been recorded yet.");
}

const MISSING = "This address names something that is not on the page. If it is new, reload in a moment. If it is old, look for it in the views of the schema lpt.";
const missingNotice = html("div.notice", { role: "alert" }, MISSING);
let shown = null; // the job whose page is drawn, or undefined for the overview

function draw(job) {
  document.title = job ? `${job.name} · adaptive-lpt` : "adaptive-lpt";
  replace(document.getElementById("top"), masthead(job));
  replace(
    document.getElementById("job"),
    content.waiting > 0 &&
      html("div.notice", `Missing from this page: ${counted(content.waiting, "run")} that ended while the database could not be written. The next run will try to store what was kept.`),
    pageOf(job),
    html("footer.muted", `A result that is not significant is no proof that two columns are unrelated. Made by adaptive-lpt ${content.version}.`),
  );
  document.querySelector(".tab[aria-current]")?.scrollIntoView({ inline: "center" });
  scrollTo(0, 0);
}

// Shows what the address names. A page that only opens or closes its dialog is not drawn again, and keeps its place.
function show() {
  const named = resolve(location.hash, [...entries, ...content.jobs]);
  const job = named.job ?? (entries.length === 1 ? entries[0] : undefined);
  if (job !== shown) draw((shown = job));
  missingNotice.remove();
  if (named.isMissing) {
    document.getElementById("job").prepend(missingNotice);
    scrollTo(0, 0);
  }
  showSheet(named.sheet, job && address(job));
}

history.scrollRestoration = "manual";
addEventListener("hashchange", show);
show();
