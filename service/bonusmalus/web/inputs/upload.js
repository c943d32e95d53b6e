// A file chooser and drop zone, with the query parameters that override the service's guesses.

import { Latest } from "../api.js";
import { fill, html, toast, unfold, warningList } from "../dom.js";

const READING = {
  sheet: { label: "Sheet" },
  header_row: { label: "Line of the header" },
  separator: { label: "Separator" },
  decimal: { label: "Decimal mark", choices: [".", ","] },
  encoding: { label: "Encoding" },
};
const NO_COLUMN = "-";
const SIGNS = new Map([
  ["\t", "tab"],
  [",", "comma"],
  [";", "semicolon"],
  [".", "point"],
  [" ", "space"],
]);

const hasFiles = (event) => event.dataTransfer.types.includes("Files");

// A file dropped beside a panel would replace the page.
addEventListener("dragover", (event) => hasFiles(event) && event.preventDefault());
addEventListener("drop", (event) => {
  if (!hasFiles(event) || event.defaultPrevented) return;
  event.preventDefault();
  toast("Drop a rule table on the System panel, or a claims file on the Claim frequency panel.");
});

export class Upload {
  #reading = new Latest();
  #overrides = [];
  #file;
  #inputsSeen;

  /**
   * `read(file, query, signal)` asks the service; `use(answer)` applies the answer and describes it.
   * `inputs()` gives the panel's state: once that changes by other means, the file is no longer its source.
   */
  constructor(options) {
    const { id, label, panel } = (this.options = options);
    const onchange = ({ target }) => {
      this.#take(target.files[0]);
      target.value = "";
    };
    this.report = html("div", { id: `${id}-report`, class: "report", role: "status" });
    this.fields = html("div", { class: "fields" });
    this.settings = html(
      "details",
      { class: "group", hidden: true },
      html("summary", {}, "Read it differently"),
      this.fields,
    );
    const chooser = html("input", { id, type: "file", class: "unseen", onchange });
    const zone = html("label", { class: "drop" }, chooser, html("b", {}, label), "Drop or choose a CSV or spreadsheet");
    this.element = html("div", { class: "upload" }, zone, this.report, this.settings);

    panel.addEventListener("dragover", (event) => panel.classList.toggle("dropping", hasFiles(event)));
    panel.addEventListener("dragleave", () => panel.classList.remove("dropping"));
    panel.addEventListener("drop", (event) => {
      panel.classList.remove("dropping");
      if (!hasFiles(event)) return;
      event.preventDefault();
      this.#take(event.dataTransfer.files[0]);
    });
  }

  sync() {
    if (!this.#file || this.#inputsSeen === undefined || this.#inputsSeen === this.#inputs()) return;
    this.#reading.cancel();
    this.#file = undefined;
    this.settings.hidden = true;
    this.#show(false);
  }

  /** Changes the panel's inputs on the file's behalf. */
  keeping(change) {
    this.#inputsSeen = undefined;
    const outcome = change();
    this.#inputsSeen = this.#inputs();
    return outcome;
  }

  #inputs() {
    return JSON.stringify(this.options.inputs());
  }

  #take(file) {
    if (!file) return;
    this.#file = file;
    this.#inputsSeen = this.#inputs();
    this.#overrides = Object.entries({ ...this.options.parameters, ...READING }).map(
      ([name, options]) => new Override(`${this.options.id}-${name}`, name, options, () => this.#read()),
    );
    fill(
      this.fields,
      this.#overrides.map((override) => override.element),
    );
    Object.assign(this.settings, { hidden: false, open: false });
    unfold(this.report);
    this.#read();
  }

  #read() {
    const query = new URLSearchParams();
    for (const override of this.#overrides) override.addTo(query);
    const file = this.#file;
    const name = html("b", {}, `${file.name}: `);
    this.#show(true, html("p", { class: "working" }, `Reading ${file.name}…`));
    this.#reading.start(
      (signal) => this.options.read(file, `?${query}`, signal),
      (answer) => {
        const summary = this.keeping(() => this.options.use(answer));
        const detected = html("p", { class: "hint" }, `Read with ${described(answer.detected)}.`);
        this.#show(false, name, summary, warningList(answer.warnings), detected);
      },
      ({ errors }) => {
        const general = errors.filter((error) => !this.#overrides.some((override) => override.takes(error)));
        const details = general.map(({ detail }) => detail).join(" ");
        this.#show(false, html("p", { class: "error" }, name, details || "one thing needs settling below."));
      },
    );
  }

  #show(busy, ...content) {
    fill(this.report, content).setAttribute("aria-busy", busy);
  }
}

/** The control for one query parameter. Left empty, the service guesses. */
class Override {
  constructor(id, name, options, onchange) {
    const { label, choices, optional } = options;
    const attributes = { id, onchange, "aria-describedby": `${id}-error` };
    Object.assign(this, { name, options, error: html("p", { id: `${id}-error`, class: "error" }) });
    this.control = choices
      ? html(
          "select",
          attributes,
          ["", ...choices].map((value) => html("option", { value }, value || "detect")),
        )
      : html("input", { ...attributes, placeholder: optional ? `detect, or ${NO_COLUMN} for none` : "detect" });
    // The service's messages call the parameter by its name.
    const caption = html("label", { for: id }, `${label} `, html("code", {}, name));
    this.element = html("div", { class: "field wide" }, caption, this.control, this.error);
  }

  addTo(query) {
    this.control.removeAttribute("aria-invalid");
    fill(this.error);
    const values = this.options.repeats ? this.control.value.split(",") : [this.control.value];
    for (const value of values.map((text) => text.trim()).filter(Boolean)) {
      query.append(this.name, this.options.optional && value === NO_COLUMN ? "" : value);
    }
  }

  /** Shows the error if it names this parameter, and says whether it does. */
  takes({ parameter, detail }) {
    if ((parameter ?? detail.match(/parameter '(\w+)'/)?.[1]) !== this.name) return false;
    this.control.setAttribute("aria-invalid", "true");
    this.error.append(`${detail} `);
    unfold(this.control);
    return true;
  }
}

/** What the service detected, in a line. */
function described(value) {
  if (Array.isArray(value)) return value.map(described).join(", ");
  if (typeof value !== "object") return SIGNS.get(value) ?? String(value);
  return Object.entries(value)
    .filter(([, part]) => part !== null && part.length !== 0)
    .map(([name, part]) => (name === "columns" ? "" : `${name.replaceAll("_", " ")}: `) + described(part))
    .join("; ");
}
