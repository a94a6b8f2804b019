// Building elements. Strings always become text nodes, so no name can turn into markup.

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (name === "style") Object.assign(node.style, value);
    else if (value !== false && value != null) node.setAttribute(name, value);
  }
  node.append(...children.flat(Infinity).filter(Boolean));
  return node;
}

// Returns a function (tag, attributes, ...children) that builds an element. A tag may carry classes, as in "p.muted".
// Attributes are optional, and empty or false children are left out.
function builder(create) {
  return (tag, ...rest) => {
    const [name, ...classes] = tag.split(".");
    const node = create(name);
    if (classes.length) node.setAttribute("class", classes.join(" "));
    return fill(node, rest[0]?.constructor === Object ? rest.shift() : {}, rest);
  };
}

const html = builder((name) => document.createElement(name));
const svg = builder((name) => document.createElementNS("http://www.w3.org/2000/svg", name));

function replace(node, ...children) {
  node.replaceChildren();
  return fill(node, {}, children);
}

const count = (number) => (number == null ? "–" : number.toLocaleString("en-US"));
const counted = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
const percent = (share) => (share == null ? "–" : `${Math.round(share * 100)}%`);
const pIs = (text, isBound) => (isBound ? `p ${text}` : `p = ${text}`);
const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);
const clipped = (text, most) => ([...text].length > most ? [...text].slice(0, most - 1).join("") + "…" : text);
const day = (time) => new Date(time).toLocaleDateString("en-GB", { day: "numeric", month: "short", timeZone: "UTC" });
const moment = (time) => `${day(time)} ${time.slice(0, 4)}, ${time.slice(11, 16)} UTC`;

function section(id, title, explanation, ...body) {
  return html("section", { id, tabindex: -1 }, html("h2", title), explanation && html("p.explanation", explanation), body);
}

// Returns a handler that scrolls to a section. The focus goes there too, so that the next Tab goes on from it.
const goTo = (id) => () => {
  document.getElementById(id)?.scrollIntoView();
  document.getElementById(id)?.focus({ preventScroll: true });
};

const empty = (text) => html("p.empty", text);
const badge = (kind, text) => html(`span.badge.${kind}`, text);
const warningList = (warnings) => warnings.length > 0 && html("ul.warnings", warnings.map((text) => html("li", text)));
const legend = (...entries) =>
  html("ul.legend", entries.filter(Boolean).map(([mark, text]) => html("li", html(`span.key.${mark}`), text)));
const facts = (pairs) =>
  html("dl.facts", pairs.filter(Boolean).map(([name, value]) => html("div", html("dt", name), html("dd", value))));

// A drop-down that calls `choose` with an index: once now, and at each change.
function picker(label, options, choose) {
  const list = options.map((text) => html("option", clipped(text, 90)));
  const select = html("select", { "aria-label": label, onchange: () => choose(select.selectedIndex) }, list);
  choose(0);
  return select;
}

// Draws the first `step` items into `container`, and returns a button that draws more.
function growing(container, items, step, draw) {
  let shown = 0;
  const more = html("button.more", { onclick: () => grow(step * 3) });
  function grow(by) {
    container.append(...items.slice(shown, shown + by).map(draw));
    shown += by;
    more.hidden = shown >= items.length;
    more.textContent = `Show more (${count(items.length - shown)} left)`;
  }
  grow(step);
  return more;
}
