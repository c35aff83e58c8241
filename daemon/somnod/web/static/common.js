// What every page's script needs: asking the server, and telling or asking the wearer.

const TIMEOUT_MS = 4000;
const TOAST_MS = 10_000;
const SECOND_TAP_MS = 400;
const token = new URLSearchParams(location.search).get("token");
let toastTimer;
let tapTimer;
// The bedside computer's clock minus this one's.
let clockOffsetMs = 0;

export const byId = (id) => document.getElementById(id);
export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
export const bedsideNow = () => Date.now() + clockOffsetMs;

// A clock is a time in ms with its zone's offset added, so that it reads the same in any zone.
export const phoneClock = (ms = Date.now()) => ms - 60_000 * new Date(ms).getTimezoneOffset();
export const clockText = (clock) => new Date(clock).toISOString().slice(11, 16);

export function say(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
  byId(id).hidden = !text;
}

/** Resolves to null for "not modified". Only a read times out: a change may wait its turn. */
export async function ask(path, { method = "GET", values, headers, timeoutMs } = {}) {
  let response;
  timeoutMs ??= method === "GET" ? TIMEOUT_MS : 0;
  try {
    response = await fetch(path + (token ? `?${new URLSearchParams({ token })}` : ""), {
      method,
      headers: { Accept: "application/json", "Content-Type": "application/json", ...headers },
      body: values && JSON.stringify(values),
      signal: timeoutMs ? AbortSignal.timeout(timeoutMs) : undefined,
    });
  } catch {
    throw new Error("The bedside computer is not answering.");
  }
  clockOffsetMs = Date.parse(response.headers.get("Date")) - Date.now() || 0;
  if (response.status === 304) return null;
  const unread = response.ok ? "The answer broke off." : `${response.statusText}.`;
  const body = await response.json().catch(() => ({ error: unread }));
  if (body.error) throw Object.assign(new Error(body.error), { status: response.status });
  return { body, version: response.headers.get("ETag") };
}

/** For a screen reader alone. */
export function speak(text) {
  byId("spoken").textContent = text;
}

/** A double tap must not land on whatever the first has put under the finger. */
export function ignoreSecondTap(ms = SECOND_TAP_MS) {
  document.body.classList.add("settling");
  clearTimeout(tapTimer);
  tapTimer = setTimeout(() => document.body.classList.remove("settling"), ms);
}

/** One that `stays` is there until the next replaces it. */
export function toast(text, { undo, stays } = {}) {
  byId("toast-text").textContent = text;
  byId("toast-undo").hidden = !undo;
  byId("toast-undo").onclick = undo;
  byId("toast").hidden = false;
  speak(text);
  clearTimeout(toastTimer);
  if (!stays) toastTimer = setTimeout(() => (byId("toast").hidden = true), TOAST_MS);
}

/** Follows a change to another page, which says what was done. One that `isGone` has no way back. */
export function leave({ address, done }, isGone = false) {
  if (done) sessionStorage.setItem("done", done);
  location[isGone ? "replace" : "assign"](address);
}

export function confirmed(title, text, yes, tone = "primary") {
  const dialog = byId("question");
  byId("question-title").textContent = title;
  byId("question-text").textContent = text;
  Object.assign(byId("question-yes"), { textContent: yes, className: tone });
  dialog.returnValue = "";
  dialog.showModal();
  ignoreSecondTap();
  return new Promise((resolve) => (dialog.onclose = () => resolve(dialog.returnValue === "yes")));
}

export async function getUp(nightId, alarm) {
  const also = alarm?.can_dismiss ? " This morning's alarm is dismissed too." : "";
  if (!(await confirmed("End the night?", `You will see its report.${also}`, "End it"))) return;
  try {
    leave((await ask(`/nights/${nightId}/end`, { method: "POST" })).body);
  } catch (error) {
    toast(`That was not confirmed. ${error.message}`);
  }
}

byId("question-yes").addEventListener("click", () => byId("question").close("yes"));
byId("question-no").addEventListener("click", () => byId("question").close());
byId("toast").addEventListener("click", () => (byId("toast").hidden = true));
// A page that comes back from the browser's memory may show what has been changed or deleted since.
addEventListener("pageshow", (event) => event.persisted && location.reload());
if (sessionStorage.getItem("done")) toast(sessionStorage.getItem("done"));
sessionStorage.removeItem("done");
