// Keeps the result in step with the inputs: state → request → answer → view.

import { Latest, Problem, ask } from "./api.js";
import { button, byId, fill } from "./dom.js";
import { placeError, readRequest } from "./form.js";
import { frequencyPanel } from "./inputs/frequency.js";
import { currentRules, loadCatalogue, systemPanel } from "./inputs/system.js";
import { showProblem, showResult } from "./result.js";
import { copy } from "./share.js";
import { link, onChange, reset } from "./state.js";
import { currentView, focusTabs, openView, syncTabs } from "./tabs.js";

const TYPING_PAUSE_MS = 200;
const panels = { system: systemPanel, frequency: frequencyPanel };
const computation = new Latest();
let mounted;
let pause;

class Unpriced extends Problem {}

const groupsOf = (view) => [...view.uses().flatMap((name) => panels[name].groups), ...view.groups];

function follow({ typed }) {
  computation.cancel();
  clearTimeout(pause);
  syncControls();
  setBusy(true);
  if (typed) pause = setTimeout(compute, TYPING_PAUSE_MS);
  else compute();
}

function syncControls() {
  const view = currentView();
  if (view !== mounted) {
    mounted = view;
    forgive(view);
    fill(
      byId("controls"),
      view.groups.map((group) => group.element),
    );
    fill(byId("result"));
    byId("question").textContent = view.question;
    document.title = `${view.name} · bonusmalus explorer`;
    syncTabs();
  }
  for (const [name, panel] of Object.entries(panels)) panel.sync(view.uses().includes(name));
  for (const group of view.groups) group.sync();
}

function compute() {
  const view = currentView();
  computation.start(
    (signal) => answerFor(view, signal),
    ({ answer, ...context }) => {
      finish(view);
      showResult(byId("result"), view.present(answer, context), { ...context, warnings: answer.warnings });
    },
    (problem) => {
      finish(view);
      explain(problem, view);
    },
  );
}

async function answerFor(view, signal) {
  await loadCatalogue();
  signal.throwIfAborted();
  // Some controls list the catalogue's systems, or their classes.
  syncControls();
  const { body, errors } = readRequest(groupsOf(view));
  if (errors.length > 0) throw new Problem("Some inputs cannot be read.", { errors });
  view.complete?.(body);
  const [path, rules, second] = [view.path(), currentRules(), view.baseline?.(body)];
  if (view.needsRelativities?.() && rules?.classes.every(({ relativity }) => !relativity)) {
    throw new Unpriced(
      "This question is about premiums, and the system has no relativities. Type some, or compute them.",
    );
  }
  const answer = await ask(path, body, signal);
  return { answer, path, body, rules, baseline: second && (await ask(path, second, signal)) };
}

function finish(view) {
  forgive(view);
  setBusy(false);
}

function forgive(view) {
  for (const group of [...systemPanel.groups, ...frequencyPanel.groups, ...view.groups]) group.forgive();
}

function setBusy(busy) {
  byId("result").setAttribute("aria-busy", busy);
  byId("progress").textContent = busy ? "Computing…" : "";
}

function explain(problem, view) {
  const places = problem.errors.map((error) => placeError(groupsOf(view), error));
  showProblem(byId("result"), {
    details: problem.errors.filter((_, index) => !places[index]).map(({ detail }) => detail),
    places: places.filter(Boolean),
    remedy:
      (problem.passing && button("Try again", () => follow({ typed: false }))) ||
      (problem instanceof Unpriced && button("Find an optimal scale", () => openView("scale"), { class: "primary" })),
  });
}

// While a new result is on its way, the old one's buttons would act on inputs that are gone.
byId("result").addEventListener(
  "click",
  (event) => byId("result").ariaBusy === "true" && event.stopPropagation(),
  true,
);
byId("skip").addEventListener("click", focusTabs);
byId("reset").addEventListener("click", reset);
byId("copy-link").addEventListener("click", () => copy(link(), "Copied a link to this page as it stands."));
// On a narrow screen the inputs come first, and would push the result out of sight.
if (matchMedia("(max-width: 900px)").matches)
  for (const panel of document.querySelectorAll("aside .panel")) panel.open = false;

onChange(follow);
follow({ typed: false });
