// Calls to the public API. Paths are relative, so the page works under any prefix.

import { askForKey, keyHeader } from "./key.js";

const RETRIES = 3;

/** Why there is no answer. `errors` are the API's: {pointer, detail, parameter?}. */
export class Problem extends Error {
  constructor(detail, { errors = [], passing = false } = {}) {
    super(detail);
    this.errors = errors.length > 0 ? errors : [{ pointer: "", detail }];
    this.passing = passing;
  }
}

/** The JSON answer: a GET without a body, else a POST of an object or a file. */
export async function ask(path, body, signal) {
  return (await send(path, body, signal)).json();
}

/** The successful response. Waits for a key on a 401, and as long as the service asks on a 503. */
export async function send(path, body, signal) {
  for (let retries = 0; ;) {
    const key = keyHeader();
    const response = await attempt(path, body, key, signal);
    if (response.ok) return response;
    if (response.status === 401) await askForKey(key);
    else if (response.status === 503 && retries++ < RETRIES) await pause(response.headers.get("Retry-After"));
    else throw await problemOf(response);
  }
}

/** Runs one task at a time: a new start aborts the task before, whose outcome is then dropped. */
export class Latest {
  #running;

  cancel() {
    this.#running?.abort();
  }

  async start(task, onAnswer, onProblem) {
    this.cancel();
    const { signal } = (this.#running = new AbortController());
    try {
      const answer = await task(signal);
      if (!signal.aborted) onAnswer(answer);
    } catch (error) {
      if (!signal.aborted) onProblem(asProblem(error));
    }
  }
}

export function asProblem(error) {
  if (error instanceof Problem) return error;
  console.error(error);
  return new Problem(`The page failed: ${error.message}`, { passing: true });
}

async function attempt(path, body, key, signal) {
  const request = { signal, headers: key };
  if (body instanceof Blob) {
    Object.assign(request, { method: "POST", body, headers: { ...key, "Content-Type": "application/octet-stream" } });
  } else if (body) {
    const headers = { ...key, "Content-Type": "application/json" };
    Object.assign(request, { method: "POST", body: JSON.stringify(body), headers });
  }
  try {
    return await fetch(path, request);
  } catch {
    throw new Problem("The service did not answer. Check that it is running.", { passing: true });
  }
}

function pause(retryAfter) {
  const seconds = /^\d+$/.test(retryAfter) ? Math.min(Number(retryAfter), 30) : 2;
  return new Promise((resume) => setTimeout(resume, 1000 * seconds));
}

async function problemOf(response) {
  // A gateway's own errors are not JSON.
  const problem = await response.json().catch(() => null);
  const detail = problem?.detail ?? `The service answered with status ${response.status}.`;
  return new Problem(detail, { errors: problem?.errors, passing: response.status >= 500 });
}
