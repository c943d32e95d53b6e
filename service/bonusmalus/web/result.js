// Lays out a view's result: its sentence, warnings, key figures, charts and tables.

import { button, fill, html, keepingFocus, unfold, warningList } from "./dom.js";
import { shareButtons } from "./share.js";

const ROWS_IN_SIGHT = 18;
const drawings = new WeakMap();
// Charts are drawn at their real width, so that their text keeps its size on any screen.
const resizing = new ResizeObserver((entries) =>
  requestAnimationFrame(() => entries.forEach(({ target }) => draw(target))),
);

/** `result` is {sentence, action?, figures?: [[name, text]], charts, tables}. */
export function showResult(element, result, { path, body, warnings }) {
  const { sentence, action, figures = [], charts, tables } = result;
  resizing.disconnect();
  keepingFocus(() => {
    fill(
      element,
      html("div", { class: "finding" }, html("p", { id: "sentence" }, sentence), action),
      warningList(warnings),
      figures.length > 0 && html("dl", { class: "figures" }, figures.map(keyFigure)),
      html("div", { class: "charts" }, charts.map(figure)),
      shareButtons(path, body),
      html("div", { class: "tables" }, tables.map(table)),
    );
    for (const canvas of element.querySelectorAll(".canvas")) {
      draw(canvas);
      resizing.observe(canvas);
    }
  });
}

/** No numbers stay on show beside inputs that did not give them. `places` are the marked controls. */
export function showProblem(element, { details, places, remedy }) {
  const goTo = ({ label, target }) =>
    button(label, () => {
      unfold(target);
      target.focus();
    });
  const distinct = new Map(places.map((place) => [place.label, place]));
  fill(
    element,
    html(
      "div",
      { class: "problem", role: "alert" },
      html("h3", {}, "No result"),
      details.map((detail) => html("p", {}, detail)),
      places.length > 0 && html("p", {}, "See the message beside: ", [...distinct.values()].map(goTo)),
      remedy,
    ),
  );
}

/** `columns` are [heading, row => text or element]. The first heads its row. */
export function table({ title, rows, columns, marked }) {
  const line = (row, index) =>
    html(
      "tr",
      { class: marked?.(row) && "marked" },
      columns.map(([, cell], at) => html(at ? "td" : "th", { scope: !at && "row" }, cell(row, index))),
    );
  return html(
    "div",
    {
      class: `scroller${rows.length > ROWS_IN_SIGHT ? " long" : ""}${columns.length <= 3 ? " slim" : ""}`,
      role: "region",
      "aria-label": title,
      tabindex: 0,
    },
    html(
      "table",
      {},
      html(
        "caption",
        {},
        title,
        rows.length > ROWS_IN_SIGHT && html("span", { class: "gist" }, `${rows.length} rows: scroll for more`),
      ),
      html(
        "thead",
        {},
        html(
          "tr",
          {},
          columns.map(([heading]) => html("th", { scope: "col" }, heading)),
        ),
      ),
      html("tbody", {}, rows.map(line)),
    ),
  );
}

const keyFigure = ([name, value]) => html("div", {}, html("dt", {}, name), html("dd", {}, value));

function figure(chart) {
  const canvas = html("div", { class: "canvas" });
  drawings.set(canvas, { chart });
  const entry = ({ name, style }) => html("li", {}, html("i", { class: style }), name);
  const legend = chart.legend?.length > 1 && html("ul", { class: "legend" }, chart.legend.map(entry));
  const caption = html("figcaption", {}, html("h3", {}, chart.title), legend);
  return html("figure", {}, caption, canvas, chart.note && html("p", { class: "hint" }, chart.note));
}

function draw(canvas) {
  const drawing = drawings.get(canvas);
  const width = canvas.clientWidth;
  if (width === 0 || width === drawing.width) return;
  drawing.width = width;
  const picture = drawing.chart.draw(width);
  picture.setAttribute("aria-label", drawing.chart.title);
  keepingFocus(() => fill(canvas, picture));
}
