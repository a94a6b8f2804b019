// The sortable, searchable table of tests or edges.

const PAGE_ROWS = 12;

const VERDICTS = {
  reversed: ["found", "Reversed"],
  structure: ["skipped", "Keys or time"],
  doubtful: ["skipped", "Doubtful"],
  explained: ["quiet", "Explained"],
};

// The kind and the text of the badge for a row's result.
function outcome(job, row) {
  if (row.verdict in VERDICTS) return VERDICTS[row.verdict];
  if (row.significant) return ["found", job.kind !== "skeleton" ? "Related" : "Edge"];
  if (row.tested) return ["quiet", job.kind !== "skeleton" ? "No evidence" : "No edge"];
  return [row.status === "failed" ? "failed" : "skipped", capitalised(String(row.status).replaceAll("_", " "))];
}

function effectCell(row) {
  const style = { width: `${Math.min(1, Math.abs(row.effect ?? 0)) * 100}%` };
  return [row.effect_text, html(`span.meter.${row.significant ? tone(row) : "neutral"}`, html("span", { style }))];
}

// The columns of the table. Each has a `value` to sort by, and may have a `show` that draws its cell differently.
// `firstDirection` is -1 for a column that a first click sorts from the largest down.
function tableColumns(job) {
  const any = (name) => job.rows.some((row) => row[name] != null);
  const screen = job.kind !== "skeleton";
  const arrows = { "->": "X → Y", "<-": "X ← Y", "--": "unsettled", conflict: "conflict" };
  // The button lets a keyboard open a row. It needs no handler, because its click bubbles up to the row.
  const open = (row) => html("button.link", row.x);
  const verdict = (row) => [badge(...outcome(job, row)), row.warnings.length > 0 && html("span.caution", { title: row.warnings.join("\n") }, "!")];
  return [
    { name: "X", value: (row) => row.x, show: open },
    { name: "Y", value: (row) => row.y },
    any("segment") && { name: "Segment", value: (row) => row.segment },
    { name: "Effect", value: (row) => row.effect && Math.abs(row.effect), show: effectCell, number: true, firstDirection: -1 },
    { name: "Result", value: (row) => outcome(job, row)[1], show: verdict },
    { name: screen ? "P-value" : "Largest p", value: (row) => row.p_value, show: (row) => row.p_text, number: true },
    any("p_adjusted") && { name: "Adjusted p", value: (row) => row.p_adjusted, show: (row) => row.adjusted_text, number: true },
    { name: "Shape", value: (row) => (row.significant ? row.shape : null) },
    screen && { name: "Given", value: (row) => row.given?.join(", ") || null },
    screen && { name: "Rows", value: (row) => row.n, show: (row) => row.rows_text, number: true },
    !screen && { name: "Separating set", value: separatingSet },
    any("orientation") && { name: "Direction", value: (row) => arrows[row.orientation] },
    any("stability") && { name: "Stability", value: (row) => row.stability, show: (row) => percent(row.stability), number: true },
  ].filter(Boolean);
}

const FILTERS = [
  ["All results", () => true],
  ["Significant", (row) => row.significant],
  ["Findings with warnings", (row) => row.present && row.warnings.length > 0],
  ["Not tested", (row) => !row.tested],
];

function showFiltered(name) {
  const filter = document.getElementById("filter");
  if (!filter) return;
  filter.value = name;
  filter.dispatchEvent(new Event("change"));
  goTo("results")();
}

// Text as it is searched. The page writes a minus sign where people type a hyphen.
const folded = (text) => text.toLowerCase().replaceAll("−", "-");

function sortedBy(rows, column, direction) {
  const collator = new Intl.Collator("en", { numeric: true });
  return [...rows].sort((first, second) => {
    const [a, b] = [column.value(first), column.value(second)];
    if (a == null || b == null) return (a == null) - (b == null);
    return direction * (column.number ? a - b : collator.compare(a, b));
  });
}

function tableSection(job) {
  if (!job.rows.length) return null;
  const columns = tableColumns(job);
  const state = { words: [], filter: 0, column: null, direction: 1, page: 0 };
  const partial = job.rows.length < job.counts.rows;
  const [body, pageStatus] = [html("tbody"), html("span.muted", { role: "status" })];
  const pageButton = (label, by) => html("button", { onclick: () => update({ page: state.page + by }) }, label);
  const [back, forward] = [pageButton("Previous", -1), pageButton("Next", 1)];
  const cell = (tag, column) => (column.number ? `${tag}.number` : tag);
  const headings = columns.map((column) => {
    const sort = () => update({ column, direction: state.column === column ? -state.direction : (column.firstDirection ?? 1) });
    return html(cell("th", column), { scope: "col" }, html("button.link", { onclick: sort }, column.name));
  });

  // All that the page says of a row: in the table, and in its sentences.
  function searched(row) {
    const cells = columns.map((column) => html("td", (column.show ?? column.value)(row)).textContent);
    return folded([cells, row.headline, row.context, row.remarks, row.estimate_text, row.warnings].flat().join("\n"));
  }

  function update(changes) {
    Object.assign(state, { page: 0 }, changes);
    const matches = (text) => state.words.every((word) => text.includes(word));
    let rows = job.rows.filter((row) => FILTERS[state.filter][1](row) && (!state.words.length || matches(searched(row))));
    if (state.column) rows = sortedBy(rows, state.column, state.direction);
    const [from, to] = [state.page * PAGE_ROWS, Math.min(rows.length, (state.page + 1) * PAGE_ROWS)];
    const line = (row) =>
      html("tr", { onclick: () => openFinding(job, row) }, columns.map((column) => html(cell("td", column), (column.show ?? column.value)(row) ?? "–")));
    replace(body, rows.slice(from, to).map(line));
    const none = partial ? "No match among the rows on this page. The database has more." : "No match.";
    pageStatus.textContent = rows.length ? `${count(from + 1)}–${count(to)} of ${count(rows.length)}` : none;
    [back.disabled, forward.disabled] = [from === 0, to >= rows.length];
    const order = state.direction > 0 ? "ascending" : "descending";
    headings.forEach((heading, at) => heading.setAttribute("aria-sort", columns[at] === state.column ? order : "none"));
  }

  const search = html("input", {
    type: "search",
    placeholder: "Search the results",
    "aria-label": "Search",
    oninput: () => update({ words: folded(search.value).match(/\S+/g) ?? [] }),
  });
  const filter = picker("Filter", FILTERS.map(([name]) => name), (index) => update({ filter: index }));
  filter.id = "filter";
  const view = job.kind !== "skeleton" ? "lpt.latest_results" : "lpt.latest_edges";
  return section(
    "results",
    "Results",
    partial
      ? `Showing ${count(job.rows.length)} of ${count(job.counts.rows)}: the top ones, and those named elsewhere on this page. All are in the view ${view}.`
      : "Choose a row for its details.",
    html(
      "div.card",
      html("div.controls", search, filter),
      html("div.scroller", html("table.rows.clickable", html("thead", html("tr", headings)), body)),
      html("div.controls.pager", pageStatus, back, forward),
    ),
  );
}
