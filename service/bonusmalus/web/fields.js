// Controls. Each knows its key in the URL, and the JSON pointer (`at`) of its value in a request.

import { fill, html } from "./dom.js";
import * as parse from "./parse.js";
import { edit, stored } from "./state.js";

/** A typed value. Options: at, initial (text, or a function), hint, blank (what empty means), when, lines, read. */
export class Field {
  #element;

  constructor(key, label, options) {
    Object.assign(this, { key, label, conditions: options.when ? [options.when] : [], options, at: options.at });
  }

  get initial() {
    const { initial = "" } = this.options;
    return String(typeof initial === "function" ? initial() : initial);
  }

  get text() {
    return stored(this.key) ?? this.initial;
  }

  get shown() {
    return this.conditions.every((holds) => holds());
  }

  /** The value for the request, undefined to leave it out. Throws Unreadable. */
  read() {
    if (this.text.trim()) return this.options.read(this.text);
    if (this.options.blank === undefined) throw new parse.Unreadable("Fill this in.");
    return undefined;
  }

  get element() {
    if (!this.#element) {
      const { hint, lines, wide } = this.options;
      this.control = this.makeControl({ id: this.key, "aria-describedby": `${this.key}-error ${this.key}-hint` });
      this.error = html("p", { id: `${this.key}-error`, class: "error" });
      this.#element = html(
        "div",
        { class: lines || wide ? "field wide" : "field" },
        html("label", { for: this.key }, this.label),
        this.control,
        html("p", { id: `${this.key}-hint`, class: "hint" }, hint),
        this.error,
      );
    }
    return this.#element;
  }

  makeControl(attributes) {
    const { lines, blank } = this.options;
    return html(lines ? "textarea" : "input", {
      ...attributes,
      rows: lines,
      placeholder: blank,
      autocomplete: "off",
      spellcheck: "false",
      oninput: () => edit([this, this.control.value]),
    });
  }

  /** Brings the control in line with the state. */
  sync() {
    this.element.hidden = !this.shown;
    if (this.control.value !== this.text) this.control.value = this.text;
  }

  /** Shows an error, and returns the element to focus. */
  complain(detail) {
    this.error.append(`${detail} `);
    this.control.setAttribute("aria-invalid", "true");
    return this.control;
  }

  forgive() {
    this.error?.replaceChildren();
    this.control?.removeAttribute("aria-invalid");
  }
}

/** `choices` is a list of [value, name], or a function that gives one. */
class Choice extends Field {
  #listed;

  get choices() {
    const { choices } = this.options;
    return typeof choices === "function" ? choices() : choices;
  }

  get initial() {
    return super.initial || (this.choices[0]?.[0] ?? "");
  }

  get text() {
    return this.choices.some(([value]) => value === super.text) ? super.text : this.initial;
  }

  read() {
    return this.text;
  }

  makeControl(attributes) {
    const onchange = () => (this.options.choose ?? ((value) => edit([this, value])))(this.control.value);
    return html("select", { ...attributes, onchange });
  }

  sync() {
    const listed = JSON.stringify(this.choices);
    if (this.element && listed !== this.#listed) {
      fill(
        this.control,
        this.choices.map(([value, name]) => html("option", { value }, name)),
      );
    }
    this.#listed = listed;
    super.sync();
  }
}

class Tick extends Field {
  read() {
    return this.text === "true";
  }

  makeControl(attributes) {
    return html("input", { ...attributes, type: "checkbox", onchange: () => edit([this, this.control.checked]) });
  }

  sync() {
    this.element.hidden = !this.shown;
    this.element.classList.add("tick");
    this.control.checked = this.read();
  }
}

export const number = (key, label, options) => new Field(key, label, { read: parse.number, ...options });
export const numbers = (key, label, options) => new Field(key, label, { read: parse.numbers, wide: true, ...options });
export const ranges = (key, label, options) => new Field(key, label, { read: parse.ranges, ...options });
export const text = (key, label, options) => new Field(key, label, { read: (value) => value, ...options });
export const rows = (key, label, names, options) =>
  new Field(key, label, { read: parse.rows(...names), lines: 3, ...options });
export const choice = (key, label, choices, options) => new Choice(key, label, { choices, ...options });
export const tick = (key, label, options) => new Tick(key, label, { initial: false, ...options });

/** The same fields, shown and sent only while a condition holds. */
export function only(condition, ...fields) {
  for (const field of fields.flat()) field.conditions.push(condition);
  return fields.flat();
}

/** A choice of kind, then the fields of each kind. `kinds` is {kind: [name, ...fields]}. */
export function union(key, label, kinds, options) {
  const entries = Object.entries(kinds);
  const kind = choice(
    key,
    label,
    entries.map(([value, [name]]) => [value, name]),
    options,
  );
  return [kind, ...entries.flatMap(([value, [, ...fields]]) => only(() => kind.text === value, ...fields))];
}
