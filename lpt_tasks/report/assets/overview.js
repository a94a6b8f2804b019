// Every job on one page: its state, the age of its results, and what changed.

function age(time) {
  const minutes = Math.max(0, Math.floor((Date.now() - new Date(time)) / 60_000));
  const [number, unit] = minutes < 120 ? [minutes, "minute"] : minutes < 2880 ? [minutes / 60, "hour"] : [minutes / 1440, "day"];
  return `${counted(Math.floor(number), unit)} ago`;
}

function overviewLine(job) {
  const [run, fault, { number: changed, noun, headlines: every }] = [job.completed.at(-1), faultOf(job), alarmsOf(job)];
  const headlines = every.slice(0, Math.min(changed, 3)).map((headline) => html("p", headline));
  const quiet = !run ? "–" : run.compared ? "None" : "No baseline yet";
  return html(
    "tr",
    html("td", html("a", { href: address(job) }, clipped(job.name, 60)), html("p.muted", capitalised(job.kind))),
    html("td", fault ? badge("failed", capitalised(fault)) : changed ? badge("found", counted(changed, noun)) : badge(job.runs[0].status, capitalised(job.runs[0].status))),
    html("td.time", run ? [age(run.started), html("p.muted", moment(run.started))] : "None yet"),
    html("td.number", count(run?.findings)),
    html("td.wide", changed ? [headlines, changed > 3 && html("p.muted", `and ${count(changed - 3)} more`)] : html("span.muted", quiet)),
  );
}

function overview() {
  const groupUrgency = (group) => (failedAsAWhole(group) ? 2 : Number(groupBadges(group).length > 0));
  const urgency = (job) => (job.tables ? groupUrgency(job) : faultOf(job) ? 2 : Number(alarmsOf(job).number > 0));
  const jobs = [...entries].sort((a, b) => urgency(b) - urgency(a));
  const head = html("tr", ["Job", "State", "Results"].map((name) => html("th", name)), html("th.number", "Findings"), html("th", "Open incidents"));
  return [html("h1", "All jobs"), html("section", { id: "overview" }, html("div.card.scroller", html("table.rows", html("thead", head), html("tbody", jobs.map((job) => (job.tables ? groupLine(job) : overviewLine(job)))))))];
}
