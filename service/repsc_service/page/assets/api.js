// The service's routes. Paths are relative, so the page also works under a proxy's prefix.

const KEY_ITEM = "repsc-api-key";
const POLL_MILLISECONDS = 400;
const RETRY_MILLISECONDS = 2000;

/** Dispatches "unauthorized" when the service wants a key, "key-changed", and "jobs-changed" when the list of jobs is stale. */
export const events = new EventTarget();

export const storedKey = () => sessionStorage.getItem(KEY_ITEM) ?? "";
export const storeKey = (key) => sessionStorage.setItem(KEY_ITEM, key);
export const hasEnded = (job) => !["queued", "running"].includes(job.status);

class ApiError extends Error {
  constructor(message, status, type) {
    super(message);
    this.code = type?.split(":").at(-1);
    this.passing = status === undefined || [429, 502, 503, 504].includes(status);
  }
}

async function send(method, path, { headers, ...options } = {}) {
  const key = storedKey();
  const authorization = key ? { Authorization: `Bearer ${key}` } : {};
  const response = await fetch(path, { method, headers: { ...authorization, ...headers }, ...options }).catch(() => {
    throw new ApiError("The service does not answer. Check that it is running.");
  });
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({}));
  if (response.status === 401 && key === storedKey()) events.dispatchEvent(new Event("unauthorized"));
  throw new ApiError(problem.detail ?? `The service answered ${response.status}.`, response.status, problem.type);
}

const get = async (path, options) => (await send("GET", path, options)).json();
const jobPath = (id) => `jobs/${encodeURIComponent(id)}`;
const pause = (milliseconds) => new Promise((resume) => setTimeout(resume, milliseconds));

async function change(method, path, body) {
  const headers = { "Content-Type": "application/json" };
  const response = await send(method, path, body && { headers, body: JSON.stringify(body) });
  events.dispatchEvent(new Event("jobs-changed"));
  return response.status === 204 ? null : response.json();
}

export const examples = async () => (await get("examples")).examples;
export const example = (name) => get(`examples/${encodeURIComponent(name)}`);
export const jobs = (cursor) => get(`jobs?${new URLSearchParams({ limit: 20, ...(cursor && { cursor }) })}`);
export const overview = (id) => get(`${jobPath(id)}/overview`);
export const assignments = async (id) => (await send("GET", `${jobPath(id)}/assignments`)).blob();
export const moves = async (id) => (await send("GET", `${jobPath(id)}/moves`)).blob();
export const options = (id) => get(`${jobPath(id)}/options`);
export const source = (id) => get(`${jobPath(id)}/source`);
export const classes = (id) => get(`${jobPath(id)}/classes`);
export const findings = (id) => get(`${jobPath(id)}/findings`);
export const lists = async (id) => (await send("GET", `${jobPath(id)}/sheet`)).blob();
export const places = async (id) => (await get(jobPath(id))).result.assignments;
export const submit = (request) => change("POST", "jobs", request);
/** An option that is undefined goes back to its default. */
export const rerun = (id, changes) =>
  change("POST", `${jobPath(id)}/rerun`, Object.fromEntries(Object.entries(changes).map(([name, value]) => [name, value ?? null])));
export const cancel = (id) => change("POST", `${jobPath(id)}/cancel`);
export const forget = (id) => change("DELETE", jobPath(id));

/** A parameter whose value is a list is repeated, and one without a value is left out. */
function sendFile(path, file, parameters) {
  const pairs = Object.entries({ filename: file.name, ...parameters })
    .flatMap(([name, value]) => [value ?? []].flat().map((each) => [name, each]));
  const headers = { "Content-Type": "application/octet-stream" };
  return send("POST", `${path}?${new URLSearchParams(pairs)}`, { body: file, headers });
}

export const upload = async (file, parameters) => (await sendFile("graphs", file, parameters)).json();
export const convert = async (file, parameters) => (await sendFile("requests", file, parameters)).json();
export const sheet = async (id, file, parameters) => (await sendFile(`${jobPath(id)}/sheet`, file, parameters)).blob();

// A source is read as the file that it stands for.
const asFile = (kept) => new Blob([JSON.stringify({ source: kept })]);
export const convertSource = (kept, parameters) => convert(asFile(kept), { ...kept.hints, ...parameters });
export const presentClasses = async (id, kept, k) => (await sendFile(`${jobPath(id)}/classes`, asFile(kept), { k, present: true })).json();

/** Polls a job to its end, through outages, and returns it. Throws once `signal` is aborted. */
export async function follow(id, { signal, onProgress, onOutage }) {
  let status;
  for (;;) {
    try {
      const job = await get(`${jobPath(id)}?assignments=false`, { signal });
      if (job.status !== status) events.dispatchEvent(new Event("jobs-changed"));
      status = job.status;
      if (hasEnded(job)) return job;
      onProgress?.(job);
      await pause(POLL_MILLISECONDS);
    } catch (error) {
      if (signal.aborted || !error.passing) throw error;
      onOutage?.(error);
      await pause(RETRY_MILLISECONDS);
    }
  }
}
