// The row of views, worked with the mouse or the arrow keys.

import { button, byId, fill } from "./dom.js";
import { choice } from "./fields.js";
import { step } from "./state.js";
import bayes from "./views/bayes.js";
import bounds from "./views/bounds.js";
import design from "./views/design.js";
import reserve from "./views/reserve.js";
import scale from "./views/scale.js";
import shares from "./views/shares.js";
import thresholds from "./views/thresholds.js";

// A view is {id, name, question, groups, path(), uses(), present(answer, context)}, and may have
// needsRelativities(), complete(body) for what no control sets, and baseline(body), a request to compare with.
const views = [shares, scale, bayes, bounds, thresholds, reserve, design];
const chosen = choice(
  "view",
  "View",
  views.map(({ id, name }) => [id, name]),
);

export const currentView = () => views.find(({ id }) => id === chosen.text);

export const openView = (id) => step([chosen, id]);

export const focusTabs = () => byId(`tab-${chosen.text}`).focus();

export function syncTabs() {
  for (const { id } of views) {
    byId(`tab-${id}`).setAttribute("aria-selected", id === chosen.text);
    byId(`tab-${id}`).tabIndex = id === chosen.text ? 0 : -1;
  }
  byId("view").setAttribute("aria-labelledby", `tab-${chosen.text}`);
}

fill(
  byId("tabs"),
  views.map(({ id, name }) =>
    button(name, () => openView(id), { id: `tab-${id}`, role: "tab", "aria-controls": "view" }),
  ),
).addEventListener("keydown", (event) => {
  const at = views.indexOf(currentView());
  const to = { ArrowLeft: at - 1, ArrowRight: at + 1, Home: 0, End: -1 }[event.key];
  if (to === undefined || event.altKey || event.metaKey) return;
  event.preventDefault();
  openView(views.at(to % views.length).id);
  focusTabs();
});
