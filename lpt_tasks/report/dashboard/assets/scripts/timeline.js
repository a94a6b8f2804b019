// A job's periods or runs in the order of time, with its incidents. Choosing an incident opens plots of the relations
// of its suspect, which is the column that was blamed for it.

const INCIDENT_STATES = { open: "Open", over: "Over", settled: "New normal", superseded: "Superseded" };

function bandChart({ title, measure, names, values, band }) {
  const height = 190;
  const points = values.map((value, at) => ({ at, value, name: names[at] })).filter(({ value }) => value != null);
  // A tick's label drops the opening words of a period's name, and also its year if the name has a day of the month.
  const short = (name) => {
    const date = name.replace(/^(On|In)( the (week|run) of)? /, "");
    const hasDay = /^\D+ \d+ /.test(name);
    return hasDay ? date.replace(/ \d{4}$/, "") : date;
  };
  const picture = chart(`${title} through time`, height, (width) => {
    const { x, y, drawing } = axes({
      width,
      height,
      across: [-0.5 - (35 * values.length) / width, values.length - 0.5 + (35 * values.length) / width],
      up: extent([0, ...band, ...values]),
      acrossTicks: everyNth(names.map((name, at) => [at, clipped(short(name), 16)]), Math.max(2, Math.floor(width / 120))),
      upTitle: capitalised(measure),
    });
    return [
      drawing,
      svg("g.neutral", svg("rect.band", { x: x(-0.5), width: x(values.length) - x(0), y: y(band[1]), height: Math.max(2, y(band[0]) - y(band[1])) })),
      svg("path.link", { d: path(points.map(({ at, value }) => [x(at), y(value)])) }),
      points.map(({ at, value, name }) =>
        svg(at === values.length - 1 ? "g.broken" : "g.accent", svg("title", `${name}: ${value}`), svg("circle.dot", { cx: x(at), cy: y(value), r: at === values.length - 1 ? 5 : 3 })),
      ),
    ];
  });
  return html("figure", html("h3", title), picture);
}

function openIncident(incident) {
  const dialog = document.getElementById("detail");
  const heading = html("div", html("h2", incident.suspect ?? "The number of rows"), html("p", incident.sentence), incident.ending && html("p.muted", incident.ending));
  replace(
    dialog,
    html(
      "div.sheet",
      html("header", heading, html("button", { onclick: () => dialog.close() }, "Close")),
      incident.plots.map(bandChart),
      incident.plots.length > 0 && legend(["neutral", "The usual range"], ["broken", "The incident"]),
    ),
  );
  dialog.showModal();
}

function timelineCell(step, incidents) {
  const incident = incidents[step.incident];
  const withoutIncident = step.rows ? "as usual" : "no rows";
  const label = `${step.label}: ${incident ? incident.sentence : withoutIncident}`;
  if (incident) return html(step.began ? "button.step.broken" : "button.step.lasting", { title: label, "aria-label": label, onclick: () => openIncident(incident) }, step.began && "!");
  return html(step.rows ? "span.step" : "span.step.vacant", { title: label });
}

function incidentItem(incident) {
  return html(
    "li.incident",
    badge(incident.state === "open" ? "failed" : "completed", INCIDENT_STATES[incident.state]),
    html("div", html("button.link", { onclick: () => openIncident(incident) }, incident.sentence), incident.ending && html("p.muted", incident.ending)),
  );
}

function timelineSection(job) {
  const { steps, incidents, learning } = job.timeline;
  if (steps.length < 2) return null;
  const list = html("ul.incidents");
  const more = growing(list, [...incidents].reverse(), 4, incidentItem);
  return section(
    "timeline",
    "Timeline",
    `${counted(incidents.length, "incident")} in ${counted(steps.length, job.timeline.unit)}. ${learning ? "The job is still learning what is usual, so only gross changes raise an alarm." : ""}`,
    html(
      "div.card",
      html("div.steps", steps.map((step) => timelineCell(step, incidents))),
      html("div.ends.muted", html("span", capitalised(steps[0].label)), html("span", capitalised(steps.at(-1).label))),
      list,
      more,
    ),
  );
}
