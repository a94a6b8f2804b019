// An incident: as a line in a list, as a notice while it is open, and as a sheet with the way to its rows and with plots
// of its suspect, which is the column that was blamed for it.

const INCIDENT_STATES = { over: "Over", settled: "New normal", superseded: "Superseded", accepted: "Accepted", dismissed: "Dismissed" };
const MOST_NOTICES = 3;

const isOpen = ({ state }) => state === "open";
const openIncidents = (job) => job.timeline.incidents.filter(isOpen).reverse();
const standing = (incident) => `${incident.answer ? "Acknowledged, open" : "Open"} since ${incident.since}`;
const incidentBadge = (incident) => (isOpen(incident) ? badge("failed", incident.answer ? "Acknowledged" : "Open") : badge("quiet", INCIDENT_STATES[incident.state]));

// One reading through time, with its usual range. The last `lasted` periods are those of the incident.
function bandChart({ title, measure, names, values, band, lasted = 1 }) {
  const height = 190;
  const isBroken = (at) => at >= values.length - lasted;
  const points = values.map((value, at) => ({ at, value, name: names[at] })).filter(({ value }) => value != null);
  const picture = chart(`${title} through time`, height, (width) => {
    const { x, y, drawing } = axes({
      width,
      height,
      across: [-0.5 - (35 * values.length) / width, values.length - 0.5 + (35 * values.length) / width],
      up: extent([0, ...band, ...values]),
      acrossTicks: everyNth(names.map((name, at) => [at, tickOf(name)]), Math.max(2, Math.floor(width / 120))),
      upTitle: capitalised(measure),
    });
    return [
      drawing,
      svg("g.neutral", svg("rect.band", { x: x(-0.5), width: x(values.length) - x(0), y: y(band[1]), height: Math.max(2, y(band[0]) - y(band[1])) })),
      svg("path.link", { d: path(points.map(({ at, value }) => [x(at), y(value)])) }),
      points.map(({ at, value, name }) =>
        svg(isBroken(at) ? "g.broken" : "g.accent", svg("title", `${name}: ${value}`), svg("circle.dot", { cx: x(at), cy: y(value), r: isBroken(at) ? 5 : 3 })),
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

function incidentSheet(job, incident) {
  const periods = job.timeline.periods.filter(({ turns }) => turns.some((turn) => turn.incident === incident.id));
  return sheet(
    incident.suspect ?? "The table's rows",
    html("p.muted", job.name),
    isOpen(incident) ? html("p.since", standing(incident)) : html("p", incidentBadge(incident)),
    html("p", incident.sentence),
    incident.latest && html("p.muted", incident.latest),
    wayToRows(incident),
    incident.found.map(foundChart),
    incident.through_time.map(bandChart),
    incident.through_time.length > 0 && legend(["neutral", "The usual range"], ["broken", "The incident"]),
    periods.length > 0 && [html("h3", `Its ${job.timeline.unit}s`), html("ul.plain", periods.map((period) => html("li", link(periodAddress(job, period), capitalised(period.label)))))],
  );
}

// `sentence` is what to say of the incident, and `remark` goes below it.
function incidentItem(incident, sentence, remark) {
  return html("li.incident", incidentBadge(incident), html("div", link(incidentAddress(incident.id), sentence), remark && html("p.muted", remark)));
}

// The open incidents, the latest first. They stand at the top of the job's page.
function incidentNotices(job) {
  const notice = (incident) => html("li.notice.bad", html("p.since", standing(incident)), link(incidentAddress(incident.id), incident.sentence));
  const list = html("ul", { id: "open-incidents", "aria-label": "Open incidents" });
  return openIncidents(job).length > 0 && [list, growing(list, openIncidents(job), MOST_NOTICES, notice)];
}
