// A job's periods or runs in the order of time, with its incidents. Choosing an incident opens the way to its rows, and
// plots of its suspect, which is the column that was blamed for it.

const INCIDENT_STATES = { open: "Open", over: "Over", settled: "New normal", superseded: "Superseded", accepted: "Accepted", dismissed: "Dismissed" };
const UNJUDGED = { muted: "muted", partial: "covered only in part, so not compared", unchanged: "the same rows as before" };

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

// A number's values against those expected from the other columns, in the incident's period and in a usual one. Each dot
// is the median of a fifth of the rows, and its whisker covers the middle 80% of them.
function foundChart({ title, expected, usual, broken }) {
  const height = 260;
  const picture = chart(`${title}, found against expected`, height, (width) => {
    const across = extent(expected, 0.15);
    const up = extent([...expected, ...usual.found.flat(), ...broken.found.flat()]);
    const acrossTicks = ticks(across, Math.max(2, width / 90));
    const { x, y, drawing } = axes({ width, height, across, up, acrossTicks, acrossTitle: "Expected", upTitle: "Found" });
    // The two periods are drawn a few pixels apart, so that neither hides the other.
    const period = ({ name, found }, colour, shift) =>
      found.map(([low, middle, high], band) => {
        const at = x(expected[band]) + shift;
        return svg(
          `g.${colour}`,
          svg("title", `${name}: ${middle} found, ${expected[band]} expected`),
          svg("path.whisker", { d: path([[at, y(low)], [at, y(high)]]) }),
          svg("circle.dot", { cx: at, cy: y(middle), r: 4 }),
        );
      });
    const diagonal = svg("path.link", { d: path(expected.map((value) => [x(value), y(value)])) });
    return [drawing, diagonal, period(usual, "neutral", -4), period(broken, "broken", 4)];
  });
  return html("figure", html("h3", `${title}: found against expected`), picture, legend(["neutral", usual.name], ["broken", broken.name]));
}

function wayToRows({ incident_id, affected_rows, predicate }) {
  return [
    predicate && html("p", `About ${counted(affected_rows, "row")}: `, html("code", `WHERE ${predicate}`)),
    incident_id && html("p.muted", "To see the oddest rows, run ", html("code", `lpt why STORE ${incident_id}`)),
  ];
}

function openIncident(incident) {
  const dialog = document.getElementById("detail");
  const heading = html("div", html("h2", incident.suspect ?? "The table's rows"), html("p", incident.sentence), wayToRows(incident), incident.ending && html("p.muted", incident.ending));
  const throughTime = incident.plots.filter((plot) => !plot.expected);
  replace(
    dialog,
    html(
      "div.sheet",
      html("header", heading, html("button", { onclick: () => dialog.close() }, "Close")),
      incident.plots.filter((plot) => plot.expected).map(foundChart),
      throughTime.map(bandChart),
      throughTime.length > 0 && legend(["neutral", "The usual range"], ["broken", "The incident"]),
    ),
  );
  dialog.showModal();
}

function timelineCell(step, incidents) {
  const incident = incidents[step.incident];
  const withoutIncident = UNJUDGED[step.unjudged] ?? (step.rows ? "as usual" : "no rows");
  const label = `${step.label}: ${incident ? incident.sentence : withoutIncident}`;
  if (incident) return html(step.began ? "button.step.broken" : "button.step.lasting", { title: label, "aria-label": label, onclick: () => openIncident(incident) }, step.began && "!");
  return html(step.rows && !step.unjudged ? "span.step" : "span.step.vacant", { title: label });
}

function incidentItem(incident) {
  return html(
    "li.incident",
    badge(incident.state === "open" ? "failed" : "completed", incident.state === "open" && incident.answer ? "Acknowledged" : INCIDENT_STATES[incident.state]),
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
