// Which columns account for one relation: the estimate step by step, and each column's share.

function explanationSection({ explanation, rows }) {
  if (!explanation) return null;
  const { heading, sentences, plot, headers, footer, caveat } = explanation;
  const line = (tag, cells) => html("tr", cells.map((cell) => html(tag, cell)));
  const where = rows.map((row) => row.profile?.where).find(Boolean);
  const figure = (caption, points) => html("figure", html("figcaption", caption), profileChart(points, "accent", 230));
  return section(
    "explanation",
    "Explanation",
    heading,
    html(
      "div.card",
      sentences.map((sentence) => html("p", sentence)),
      html("div.profiles", plot.points.length > 0 && figure("The estimate step by step, with 95% intervals", plot), where && figure("Where the rest lies", where)),
      headers.length > 0 && [
        html("div.scroller", html("table.rows", html("thead", line("th", headers)), html("tbody", explanation.rows.map((cells) => line("td", cells))))),
        html("p.muted", footer),
      ],
      html("p", caveat),
    ),
  );
}
