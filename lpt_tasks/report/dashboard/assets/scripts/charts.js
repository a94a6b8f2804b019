// The plots with axes: profiles, histories, changes and the histogram.

const Z_95 = 1.96;
// The width of a letter in pixels, in the 11 px font of the axes.
const LETTER_WIDTH = 6.4;

// A chart that calls `draw` with its width in pixels, and again when that changes. It is redrawn and not scaled, so
// that its text keeps the same size on any screen.
function chart(label, height, draw) {
  const picture = svg("svg", { height, width: "100%", role: "img", "aria-label": label });
  const frame = html("div.chart", picture);
  new ResizeObserver(() => frame.clientWidth && replace(picture, draw(frame.clientWidth))).observe(frame);
  return frame;
}

// A linear function that maps the domain [low, high] to the pixels [from, to].
function scale([low, high], [from, to]) {
  return (value) => from + ((value - low) / (high - low)) * (to - from);
}

// The range of the known values, widened at both ends by the share `padding`. It is never a single point.
function extent(values, padding = 0.06) {
  const known = values.filter((value) => value != null);
  const [low, high] = [Math.min(...known), Math.max(...known)];
  const room = (high - low) * padding || Math.abs(high) / 2 || 1;
  return [low - room, high + room];
}

// About `wanted` round values within a domain, as [value, label].
function ticks([low, high], wanted, smallest = 0) {
  const rough = Math.max((high - low) / wanted, smallest);
  const unit = 10 ** Math.floor(Math.log10(rough));
  const step = unit * [1, 2, 5, 10].find((factor) => factor * unit >= rough * 0.8);
  const first = Math.ceil(low / step);
  const largest = Math.max(Math.abs(low), Math.abs(high));
  let notation = "standard";
  if (largest >= 1e15 || largest < 1e-4) notation = "scientific";
  else if (step >= 1000 && largest >= 1e4) notation = "compact";
  const format = new Intl.NumberFormat("en-US", { notation, maximumSignificantDigits: 7, useGrouping: false });
  // "|| 0" turns a negative zero into zero.
  const values = Array.from({ length: Math.floor(high / step) - first + 1 }, (_, index) => (first + index) * step || 0);
  return values.map((value) => [value, format.format(value).replace("-", "−")]);
}

// The distances that may lie between two ticks of a time axis. Beyond `LONGEST_IN_HOURS`, ticks fall on months.
const HOUR_STEPS = [1 / 60, 0.25, 1, 3, 6, 12, 24, 48, 168, 336];
const MONTH_STEPS = [1, 2, 3, 6, 12, 24, 60, 120, 240, 600];
const LONGEST_IN_HOURS = 480;
const HOURS_PER_MONTH = 730;

// The parts of a date that a label shows, when ticks are `months` apart, or `seconds` apart if `months` is false.
function dateParts(months, seconds) {
  if (months >= 12) return { year: "numeric" };
  if (months) return { month: "short", year: "numeric" };
  if (seconds >= 86_400) return { day: "numeric", month: "short" };
  return { day: "numeric", month: "short", hour: "2-digit", minute: "2-digit" };
}

// Like `ticks`, for a domain in seconds since 1970. The labels are years, months, days or times.
function dateTicks([low, high], wanted) {
  const hours = (high - low) / 3600 / wanted;
  const shortestStep = (steps, hoursEach) => steps.find((step) => step * hoursEach >= hours) ?? steps.at(-1);
  const months = hours > LONGEST_IN_HOURS && shortestStep(MONTH_STEPS, HOURS_PER_MONTH);
  const seconds = 3600 * shortestStep(HOUR_STEPS, 1);
  const start = new Date(low * 1000);
  // Months are counted from the year 0. Date.UTC would misread the years 0 to 99, so it is given months since 2000.
  const firstMonth = Math.floor((start.getUTCFullYear() * 12 + start.getUTCMonth()) / months) * months;
  const monthTick = (index) => Date.UTC(2000, firstMonth - 2000 * 12 + index * months) / 1000;
  const hourTick = (index) => (Math.floor(low / seconds) + index) * seconds;
  const tick = months ? monthTick : hourTick;
  const candidates = Array.from({ length: Math.ceil(2 * wanted) + 2 }, (_, index) => tick(index));
  const values = candidates.filter((value) => value >= low && value <= high);
  const format = { ...dateParts(months, seconds), timeZone: "UTC" };
  return values.map((value) => [value, new Date(value * 1000).toLocaleString("en-GB", format)]);
}

// Axes for a plot of this size, whose horizontal and vertical domains are `across` and `up`.
// Returns the two scales and what to draw.
function axes({ width, height, across, up, acrossTicks, upTicks = ticks(up, 4), acrossTitle, upTitle }) {
  const left = 24 + LETTER_WIDTH * Math.max(2, ...upTicks.map(([, text]) => text.length));
  const [right, bottom] = [width - 10, height - 36];
  const [x, y] = [scale(across, [left, right]), scale(up, [bottom, 6])];
  const title = (text, room, place) => svg("text.title", place, clipped(text ?? "", room / LETTER_WIDTH), svg("title", text));
  const drawing = [
    upTicks.map(([value, text]) => [
      svg(value === 0 ? "line.zero" : "line.guide", { x1: left, x2: right, y1: y(value), y2: y(value) }),
      svg("text.end", { x: left - 5, y: y(value) + 4 }, text),
    ]),
    acrossTicks.map(([value, text]) => svg("text", { x: x(value), y: bottom + 15 }, text)),
    title(acrossTitle, right - left + 20, { x: (left + right) / 2, y: height - 4 }),
    title(upTitle, height + 10, { transform: `translate(10 ${(height - 20) / 2}) rotate(-90)` }),
  ];
  return { x, y, drawing };
}

const path = (points) => points.map(([x, y], index) => `${index ? "L" : "M"}${x.toFixed(1)} ${y.toFixed(1)}`).join("");
// At most `most` evenly spaced items, always including the last.
const everyNth = (items, most) => items.filter((_, index) => (items.length - 1 - index) % Math.ceil(items.length / most) === 0);
// A period's name as a tick, such as "22 Oct" or "22 Oct 06:00". Like the name, it is on the job's own clock.
function tickOf(name) {
  const [date, time] = [name.match(/\d{1,2} [A-Z][a-z]{2}/), name.match(/\d\d:\d\d/)];
  return date ? [date, time].filter(Boolean).join(" ") : name.replace(/^In /, "").replace(/quarter (\d) of/, "Q$1");
}
// The CSS class that gives an effect the colour of its sign.
const tone = (estimate) => (!estimate.signed ? "unsigned" : estimate.effect < 0 ? "negative" : "positive");
// An effect's 95% interval. An effect without a sign cannot be negative, so its interval stops at zero.
const interval = ({ effect, se, signed }) =>
  [-1, 1].map((side) => Math.max(signed ? -Infinity : 0, effect + side * Z_95 * (se ?? 0)));

// Plots the outcome's mean in bands of a number, or as a bar for each level of a category. `others` are the points of
// other plots, which the vertical axis also covers so that the plots can be compared.
function profileChart({ horizontal, vertical, dates, bounds, is_share, points }, colour, height, others = []) {
  return chart(`${vertical} against ${horizontal}`, height, (width) => {
    const hasLevels = points.some((point) => point.label != null);
    const across = extent(points.map((point) => point.position), hasLevels ? 0.6 / Math.max(points.length - 1, 1) : 0.06);
    const labelled = everyNth(points, Math.max(2, Math.floor(width / 30)));
    const room = Math.max(3, Math.floor((width - 50) / labelled.length / LETTER_WIDTH));
    const acrossTicks = hasLevels
      ? labelled.map((point) => [point.position, clipped(point.label ?? "", room)])
      : (dates.includes("horizontal") ? dateTicks : ticks)(across, Math.max(2, width / 75));
    const hasBars = hasLevels && !dates.includes("vertical"); // a date has no zero for a bar to stand on
    const up = extent([hasBars ? 0 : null, ...[...points, ...others].flatMap((point) => [point.low, point.mean, point.high])]);
    const plainTicks = (dates.includes("vertical") ? dateTicks : ticks)(up, 4);
    const upTicks = is_share ? plainTicks.map(([value]) => [value, `${+(100 * value).toPrecision(6)}%`]) : plainTicks;
    const shown = (value, axis) => (dates.includes(axis) ? new Date(value * 1000).toISOString().slice(0, 10) : +value.toPrecision(4));
    const { x, y, drawing } = axes({ width, height, across, up, acrossTicks, upTicks, acrossTitle: horizontal, upTitle: vertical });
    const line = (name) => points.map((point) => [x(point.position), y(point[name] ?? point.mean)]);
    const [lows, means, highs] = [line("low"), line("mean"), line("high")];
    const barWidth = Math.min(60, 0.7 * (x(1) - x(0)));
    const bar = ([centre, top]) => svg("rect.level", { x: centre - barWidth / 2, width: barWidth, y: Math.min(top, y(0)), height: Math.abs(top - y(0)) });
    const hint = (point) =>
      `${point.label ?? shown(point.position, "horizontal")}: mean ${shown(point.mean, "vertical")} in ${counted(point.n, "row")}`;
    return [
      drawing,
      svg(
        `g.${colour}`,
        hasLevels
          ? points.map((_, index) => [hasBars && bar(means[index]), svg("path.whisker", { d: path([lows[index], highs[index]]) })])
          : [svg("path.band", { d: path([...lows, ...highs.reverse()]) }), svg("path.trend", { d: path(means) })],
        means.map(([cx, cy], index) => svg("circle.dot", { cx, cy, r: hasLevels ? 3.5 : 2.5 }, svg("title", hint(points[index])))),
      ),
    ];
  });
}

// A `measure` in each completed run, with its 95% interval. A run without an answer leaves a gap. A dashed line points
// out the run at the place `marked`.
function historyChart(history, runs, measure, marked) {
  const height = 210;
  const points = history.map((entry, at) => {
    const [effect, se, signed, effectText, pText, pIsBound, significant, band] = entry ?? [];
    return { at, effect, se, signed, significant, band, hint: `${runs[at].label}: ${measure.toLowerCase()} ${effectText}, ${pIs(pText, pIsBound)}` };
  });
  const known = points.filter((point) => point.effect != null);
  const names = runs.map(({ label }) => tickOf(label));
  const tickWidth = 30 + LETTER_WIDTH * Math.max(...names.map((name) => name.length));
  return chart(`${measure} in each run`, height, (width) => {
    const labelled = everyNth(points, Math.max(2, Math.floor(width / tickWidth)));
    const margin = Math.max(0.5, (runs.length * 35) / width);
    const { x, y, drawing } = axes({
      width,
      height,
      across: [-margin, runs.length - 1 + margin],
      up: extent([0, ...known.flatMap(interval), ...known.flatMap(({ band }) => band ?? [])]),
      acrossTicks: labelled.map(({ at }) => [at, names[at]]),
      acrossTitle: runs.at(-1).period ? "Period" : "Run (UTC)",
      upTitle: measure,
    });
    const joined = known.filter(({ at }) => points[at - 1]?.effect != null);
    return [
      drawing,
      marked != null && svg("line.even", { x1: x(marked), x2: x(marked), y1: 0, y2: height - 36 }),
      known.map(({ at, band }) => band && svg("g.neutral", svg("rect.band", { x: x(at - 0.5), width: x(1) - x(0), y: y(band[1]), height: y(band[0]) - y(band[1]) }))),
      joined.map(({ at, effect }) => svg("path.link", { d: path([[x(at - 1), y(points[at - 1].effect)], [x(at), y(effect)]]) })),
      known.map((point) =>
        svg(
          `g.${point.significant ? tone(point) : "neutral"}`,
          svg("title", point.hint),
          svg("path.whisker", { d: path(interval(point).map((end) => [x(point.at), y(end)])) }),
          svg(point.significant ? "circle.dot" : "circle.ring", { cx: x(point.at), cy: y(point.effect), r: 4 }),
        ),
      ),
    ];
  });
}

// The effect before (above) and now (below), on a scale that all of a job's changes share.
function changeChart({ before, after }, domain) {
  return chart(`Effect ${before.effect_text} before, and ${after.effect_text} now`, 40, (width) => {
    const x = scale(domain, [4, width - 4]);
    const mark = (estimate, y, colour) =>
      estimate.effect != null &&
      svg(
        `g.${colour}`,
        svg("path.whisker", { d: path(interval(estimate).map((end) => [x(end), y])) }),
        svg("circle.dot", { cx: x(estimate.effect), cy: y, r: 3.5 }),
      );
    return [
      [10, 30].map((y) => svg("line.guide", { x1: 0, x2: width, y1: y, y2: y })),
      svg("line.zero", { x1: x(0), x2: x(0), y1: 0, y2: 40 }, svg("title", "No effect")),
      mark(before, 10, "neutral"),
      mark(after, 30, tone(after)),
    ];
  });
}

function histogramChart(bars) {
  const height = 210;
  return chart("Histogram of p-values", height, (width) => {
    const up = [0, Math.max(...bars.map(([tests]) => tests)) * 1.05];
    const { x, y, drawing } = axes({
      width,
      height,
      across: [0, 1],
      up,
      acrossTicks: ticks([0, 1], 5),
      upTicks: ticks(up, 4, 1),
      acrossTitle: "P-value, before correction",
      upTitle: "Tests",
    });
    const step = 1 / bars.length;
    const uniformLevel = y(bars.reduce((sum, [tests]) => sum + tests, 0) * step);
    const bar = (kind, at, size) =>
      svg(`rect.bar.${kind}`, { x: x(at * step) + 1, width: x(step) - x(0) - 2, y: y(size), height: y(0) - y(size) });
    return [
      drawing,
      bars.map(([tests, findings], at) => {
        const hint = `p from ${(at * step).toFixed(2)}: ${counted(tests, "test")}, ${count(findings)} significant`;
        return svg("g", svg("title", hint), bar("neutral", at, tests), bar("accent", at, findings));
      }),
      svg("line.even", { x1: x(0), x2: x(1), y1: uniformLevel, y2: uniformLevel }),
    ];
  });
}
