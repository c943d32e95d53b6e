// Ways to take a result elsewhere: a download, a curl command, the clipboard.

import { asProblem, send } from "./api.js";
import { button, byId, html, toast } from "./dom.js";
import { keyHeader } from "./key.js";

/** The buttons for the request that gave the result on show. */
export function shareButtons(path, body) {
  const error = html("p", { class: "error", role: "alert" });
  const downloadButton = (format) =>
    button(
      format.toUpperCase(),
      async ({ currentTarget }) => {
        error.replaceChildren();
        currentTarget.classList.add("working");
        await download(path, body, format).catch((reason) => error.append(asProblem(reason).message));
        currentTarget.classList.remove("working");
      },
      { id: `download-${format}`, "aria-label": `Download ${format.toUpperCase()}` },
    );
  const curlButton = button("Copy as curl", () => copy(curl(path, body), "Copied the curl command."), { id: "curl" });
  return html("div", { class: "share" }, downloadButton("csv"), downloadButton("xlsx"), curlButton, error);
}

export async function copy(text, confirmation) {
  try {
    await navigator.clipboard.writeText(text);
    toast(confirmation);
  } catch {
    // Pages served over plain HTTP have no clipboard.
    byId("copy-text").value = text;
    byId("copy-dialog").showModal();
    byId("copy-text").select();
  }
}

byId("copy-close").addEventListener("click", () => byId("copy-dialog").close());

async function download(path, body, format) {
  const response = await send(`${path}?format=${format}`, body);
  const href = URL.createObjectURL(await response.blob());
  html("a", { href, download: `${path.split("/").slice(1).join("-")}.${format}` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

function curl(path, body) {
  const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;
  return [
    `curl -s ${quoted(new URL(path, document.baseURI).href)}`,
    "-H 'Content-Type: application/json'",
    ...("X-API-Key" in keyHeader() ? ['-H "X-API-Key: $API_KEY"'] : []),
    `-d ${quoted(JSON.stringify(body))}`,
  ].join(" \\\n  ");
}
