// Bars by class or year, side by side for several series: from zero, or over a range.

import { svg } from "../dom.js";
import { banded, frame, hoverStrips, numeric } from "./frame.js";

/**
 * `series` are {name, style, values}, a value being a number or a range {lower, upper}.
 * `point` is {index, value, text}: one value to mark among the bars.
 */
export function bars({ title, labels, across, up, series, format, point, note }) {
  const isRange = (value) => typeof value === "object";
  const ends = (value) => (isRange(value) ? [value.lower, value.upper] : [0, value]);
  const shown = (value) => (isRange(value) ? ends(value).map(format).join(" to ") : format(value));
  const values = [0, point?.value, ...series.flatMap((one) => one.values.flatMap(ends))];

  function marks(plot) {
    const { x, y, left, right } = plot;
    const width = Math.min((0.78 * (right - left)) / labels.length / series.length, 44);
    const bar = (style, offset) => (value, index) => {
      const [from, to] = ends(value).map(y);
      // A range of no width is still a result, and must be seen.
      const height = Math.max(Math.abs(from - to), isRange(value) ? 2 : 0);
      const start = x(index) + (offset - series.length / 2) * width;
      return svg("rect", { class: `bar ${style}`, x: start, y: (from + to - height) / 2, width: 0.92 * width, height });
    };
    const describe = (index) => [
      `${across} ${labels[index]}`,
      ...series.map((one) => `${one.name}: ${shown(one.values[index])}`),
    ];
    return [
      series.map((one, offset) => one.values.map(bar(one.style, offset))),
      point && [
        svg("line", { class: "guide", x1: left, x2: right, y1: y(point.value), y2: y(point.value) }),
        svg("circle", { class: "dot orange", cx: x(point.index), cy: y(point.value), r: 6 }),
      ],
      hoverStrips([...labels.keys()], plot, describe),
    ];
  }

  return {
    title,
    note,
    legend: point ? [...series, { name: point.text, style: "orange round" }] : series,
    draw: (width) => frame(width, banded(labels, across, width), numeric(values, up), marks),
  };
}
