// The API key: asked for when the service wants one, and kept for this tab only.

import { byId } from "./dom.js";

const NAME = "bonusmalus-api-key";
let key = withStorage((storage) => storage.getItem(NAME));
let waiting = [];

export const keyHeader = () => (key ? { "X-API-Key": key } : {});

/** Resolves once there is another key to try than the one in the refused header. */
export async function askForKey(refused) {
  if (key && key !== refused["X-API-Key"]) return;
  byId("key-note").textContent = key
    ? "The service refused that key. Try another."
    : "This service needs a key. It stays in this tab, and out of links and copied commands.";
  if (byId("key-form").hidden) {
    byId("key-form").hidden = false;
    byId("key").focus();
  }
  await new Promise((resume) => waiting.push(resume));
}

byId("key-form").addEventListener("submit", (event) => {
  event.preventDefault();
  key = byId("key").value.trim();
  withStorage((storage) => storage.setItem(NAME, key));
  byId("key").value = "";
  byId("key-form").hidden = true;
  for (const resume of waiting) resume();
  waiting = [];
});

function withStorage(use) {
  try {
    return use(sessionStorage);
  } catch {
    // The browser forbids storage: the key then lasts until the page reloads.
    return null;
  }
}
