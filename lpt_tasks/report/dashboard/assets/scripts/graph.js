// The skeleton. Its nodes were placed when the page was written.

const ARROW_LENGTH = 10;
const UNSTABLE = 0.7; // an edge found in fewer of the half-samples than this is drawn faint

// The point where the line from one node's centre to another's leaves the first one's label.
function rim(from, to) {
  const [dx, dy] = [to.x - from.x, to.y - from.y];
  const share = Math.min((from.width / 2 + 2) / Math.abs(dx), (from.height / 2 + 2) / Math.abs(dy));
  return [from.x + dx * share, from.y + dy * share];
}

const between = ([x1, y1], [x2, y2], share) => [x1 + (x2 - x1) * share, y1 + (y2 - y1) * share];

function drawEdge(job, row, nodes) {
  const [from, to] = (row.orientation === "<-" ? [row.y, row.x] : [row.x, row.y]).map((name) => nodes.get(name));
  const [start, tip] = [rim(from, to), rim(to, from)];
  const directed = ["->", "<-"].includes(row.orientation);
  const [dx, dy] = [tip[0] - start[0], tip[1] - start[1]];
  const end = directed ? between(tip, start, (ARROW_LENGTH - 1) / Math.hypot(dx, dy)) : tip;
  const arrowPlacement = `translate(${tip}) rotate(${(Math.atan2(dy, dx) * 180) / Math.PI})`;
  const conflict = row.orientation === "conflict";
  const isSometimesMissed = row.stability != null && row.stability < 0.995;
  const note = [conflict && "?", isSometimesMissed && percent(row.stability)].filter(Boolean).join(" ");
  const [x, y] = between(start, tip, 0.45);
  const kinds = [
    row.tested ? tone(row) : row.status === "required" ? "required" : "untested",
    conflict && "conflict",
    isSometimesMissed && row.stability < UNSTABLE && "unstable",
  ];
  return svg(
    ["a.edge", ...kinds.filter(Boolean)].join("."),
    { href: findingAddress(job, row) },
    svg("title", `${row.headline} ${row.context}`),
    svg("path.target", { d: path([start, tip]) }),
    svg("path.stroke", { d: path([start, end]), "stroke-width": 1.3 + 3.2 * Math.min(1, Math.abs(row.effect ?? 0)) }),
    directed && svg("path.arrow", { d: `M0 0L-${ARROW_LENGTH + 1} -5.5V5.5Z`, transform: arrowPlacement }),
    conflict && svg("rect.flag", { x: x - 5 - note.length * 3.5, y: y - 8, width: 10 + note.length * 7, height: 16, rx: 8 }),
    note && svg("text", { x, y: y + 4 }, note),
  );
}

function drawGraph(job, edges) {
  const nodes = new Map(job.graph.nodes.map((node) => [node.name, node]));
  const lines = edges.map((row) => drawEdge(job, row, nodes));
  // The node whose highlight a click has fixed. A touch screen cannot hover, so it needs this.
  let pinned = null;
  function highlight(name) {
    const own = edges.filter((row) => name == null || row.x === name || row.y === name);
    const near = new Set(own.flatMap((row) => [row.x, row.y]));
    lines.forEach((line, at) => line.classList.toggle("dimmed", !own.includes(edges[at])));
    labels.forEach((label, at) => label.classList.toggle("dimmed", !near.has(job.graph.nodes[at].name)));
  }
  function pin(name) {
    pinned = pinned === name ? null : name;
    labels.forEach((label, at) => label.setAttribute("aria-pressed", job.graph.nodes[at].name === pinned));
    highlight(pinned);
  }
  const labels = job.graph.nodes.map(({ name, label, x, y, width, height }) =>
    svg(
      "g.node",
      {
        tabindex: 0,
        role: "button",
        "aria-pressed": "false",
        onkeydown: (event) => {
          if (!["Enter", " "].includes(event.key)) return;
          event.preventDefault();
          pin(name);
        },
        onpointerenter: () => highlight(name),
        onpointerleave: () => highlight(pinned),
        onclick: () => pin(name),
      },
      svg("title", name),
      svg("rect", { x: x - width / 2, y: y - height / 2, width, height, rx: 7 }),
      svg("text", { x, y: y + 4 }, label),
    ),
  );
  const width = Math.max(...job.graph.nodes.map((node) => node.x + node.width / 2)) + 16;
  const height = Math.max(...job.graph.nodes.map((node) => node.y + node.height / 2)) + 16;
  // The graph may shrink to fit, but it scrolls sideways before its labels become too small to read.
  const style = { maxWidth: `${width * 1.1}px`, minWidth: `${width * 0.68}px` };
  return svg("svg.graph", { viewBox: `-8 -8 ${width} ${height}`, style, role: "group", "aria-label": "The skeleton" }, lines, labels);
}

function graphSection(job) {
  const edges = job.graph.edges.map((position) => job.rows[position]);
  if (!edges.length) return section("skeleton", "Skeleton", "", empty("No edge remains. That does not prove that no columns are related."));
  const has = (test) => edges.some(test);
  const isComplete = edges.length === job.counts.present;
  const alone = job.counts.columns - job.graph.nodes.length;
  const explanation = [
    "An edge joins two columns that stayed related in every test. Thicker is stronger. Choose a column to see only its edges.",
    has((row) => row.orientation) && "Arrows hold only if nothing unmeasured drives two columns at once.",
    has((row) => row.stability != null) && "A percentage is the share of half-samples that found the edge, where not all did.",
    !isComplete && `Showing the strongest ${count(edges.length)} of ${counted(job.counts.present, "edge")}.`,
    isComplete && alone > 0 && `Not drawn: ${counted(alone, "column")} with no edge.`,
  ];
  return section(
    "skeleton",
    "Skeleton",
    explanation.filter(Boolean).join(" "),
    html(
      "div.card",
      html("div.scroller", drawGraph(job, edges)),
      legend(
        ...TONES,
        has((row) => row.orientation === "conflict") && ["conflict", "Tests disagree on direction"],
        has((row) => row.status === "untested") && ["dashed", "Kept because a test could not run"],
        has((row) => row.status === "required") && ["required", "Required by the settings"],
      ),
    ),
  );
}
