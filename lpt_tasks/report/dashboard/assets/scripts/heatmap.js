// Effects of pairs of columns, for one segment and conditioning set at a time.

// Orders the columns so that related ones form blocks. Each next column is the one most strongly related to the last
// column placed and, with half the weight, to the column before that.
function relatedOrder(names, strength) {
  const [order, left] = [names.slice(0, 1), names.slice(1)];
  while (left.length) {
    const closeness = left.map((name) => strength(order.at(-1), name) + strength(order.at(-2), name) / 2);
    order.push(...left.splice(closeness.indexOf(Math.max(...closeness)), 1));
  }
  return order;
}

function heatCell(job, row, largest) {
  if (!row) return html("td");
  const hint = `${row.x} and ${row.y}: ${row.tested ? `effect ${row.effect_text}, adjusted ${pIs(row.adjusted_text, row.adjusted_is_bound)}` : "not tested"}`;
  const attributes = { title: hint, "aria-label": hint, onclick: () => openFinding(job, row) };
  if (!row.significant) return html("td", html("button.cell.quiet", attributes, row.tested ? "" : "×"));
  const depth = 0.14 + 0.86 * (Math.abs(row.effect ?? 0) / largest) ** 0.75;
  const style = { background: `color-mix(in srgb, var(--${tone(row)}) ${depth * 100}%, var(--card))` };
  const short = row.effect?.toFixed(2).replace("0.", ".").replace("-", "−");
  return html("td", html(depth > 0.7 ? "button.cell.deep" : "button.cell", { ...attributes, style }, short));
}

function heatMap(job, tests) {
  const pair = (x, y) => JSON.stringify([x, y]);
  const byPair = new Map(tests.flatMap((row) => [[pair(row.x, row.y), row], [pair(row.y, row.x), row]]));
  const strength = (x, y) => (byPair.get(pair(x, y))?.significant ? Math.abs(byPair.get(pair(x, y)).effect) : 0);
  let [down, across] = ["x", "y"].map((side) => [...new Set(tests.map((row) => row[side]))]);
  if (down.some((name) => across.includes(name))) {
    across = relatedOrder([...new Set([...down, ...across])], strength);
    // When a few columns were tested against all the others, those few are enough as rows.
    const hubs = across.filter((x) => across.every((y) => x === y || byPair.has(pair(x, y))));
    const hubsSuffice = hubs.length < across.length && tests.every((row) => hubs.includes(row.x) || hubs.includes(row.y));
    [down, across] = hubsSuffice ? [hubs, [...new Set([...hubs, ...across])]] : [across, across];
  } else if (down.length > across.length) {
    [down, across] = [across, down];
  }
  // The effect that gets the deepest colour. It is at least 0.3, so that a map of only weak effects stays pale.
  const largest = Math.max(0.3, ...tests.map((row) => strength(row.x, row.y)));
  const heading = (name, scope) => html("th", { scope, title: name }, html("span", clipped(name, 22)));
  return html(
    "table.heat",
    html("tr", html("td"), across.map((name) => heading(name, "col"))),
    down.map((x) => html("tr", heading(x, "row"), across.map((y) => heatCell(job, byPair.get(pair(x, y)), largest)))),
  );
}

function heatMapSection(job) {
  if (!job.heat_maps.length) return null;
  const maps = job.heat_maps.map((positions) => positions.map((position) => job.rows[position]));
  const holder = html("div.scroller");
  const names = maps.map(([row]) => capitalised(segmentAndGiven(row) || "nothing accounted for"));
  const choice = picker("Heat map", names, (index) => replace(holder, heatMap(job, maps[index])));
  const drawn = maps.reduce((sum, tests) => sum + tests.length, 0);
  const limits = [
    maps.length < job.counts.groups && `the top ${maps.length} of ${count(job.counts.groups)} segments and given sets`,
    drawn < job.counts.rows && `the columns with the strongest results: ${count(drawn)} of ${counted(job.counts.rows, "test")}`,
  ].filter(Boolean);
  return section(
    "heat-map",
    "Heat map",
    `Only significant effects have colour. ${limits.length ? `Showing ${limits.join(", and ")}.` : ""}`,
    html(
      "div.card",
      maps.length > 1 && html("div.controls", choice),
      holder,
      legend(...TONES, ["quiet", "No evidence"], maps.flat().some((row) => !row.tested) && ["cross", "Not tested"]),
    ),
  );
}
