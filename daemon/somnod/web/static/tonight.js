// Keeps the front page current. Every answer is the whole state, so there is nothing to miss
// while the phone sleeps.

const POLL_MS = 500;
const TIMEOUT_MS = 4000;
// What is on the screen counts as old after this long without an answer.
const OLD_AFTER_MS = 3000;

const byId = (id) => document.getElementById(id);
const form = document.querySelector("#alarm form");
let version = "";
let heardAt = Date.now();
let problem = "";
let isEditing = false;

function say(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
  byId(id).hidden = !text;
}

async function ask(path, options) {
  let response, body;
  try {
    // The query holds the token, where one is needed.
    const signal = AbortSignal.timeout(TIMEOUT_MS);
    response = await fetch(path + location.search, { ...options, signal });
    if (response.status === 304) return null;
    body = await response.json();
  } catch {
    throw new Error("The bedside computer is not answering.");
  }
  if (!response.ok) throw new Error(body.error);
  return { body, version: response.headers.get("ETag") };
}

function showAge() {
  const isOld = Date.now() - heardAt > OLD_AFTER_MS;
  const time = new Date(heardAt).toLocaleTimeString([], { timeStyle: "short" });
  const age = byId("now").hasChildNodes() ? `This is stale: last updated at ${time}. ` : "";
  byId("now").classList.toggle("old", isOld);
  say("offline", isOld ? age + (problem || "Catching up…") : "");
}

function showAlarm(alarm) {
  byId("alarm").hidden = false;
  say("alarm-text", alarm.text);
  say("alarm-state", alarm.state_text);
  say("alarm-next", alarm.state === "armed" ? `${alarm.state_text}.` : "");
  say("alarm-warning", alarm.warning ?? "");
  byId("alarm-ring").hidden = !alarm.can_dismiss;
  byId("alarm-snooze").hidden = alarm.state !== "ringing";
  if (!alarm.can_dismiss) say("alarm-ring-problem", "");
  if (isEditing) return;
  form.wake_time.value = alarm.wake_time ?? form.wake_time.value;
  form.window_minutes.value = alarm.window_minutes;
}

async function refresh() {
  try {
    const answer = await ask("/live", { headers: { "If-None-Match": version } });
    if (answer) {
      const { html, alarm, running } = answer.body;
      version = answer.version;
      byId("now").innerHTML = html; // Escaped by the server's templates.
      byId("alarm-idle").hidden = running || alarm.state === "off";
      showAlarm(alarm);
    }
    heardAt = Date.now();
    problem = "";
  } catch (error) {
    problem = error.message;
  }
  showAge();
}

async function saveAlarm(values) {
  try {
    const answer = await ask("/alarm", {
      method: "PUT",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify(values),
    });
    isEditing = false;
    showAlarm(answer.body);
    say("alarm-problem", "");
    byId("alarm").open = false;
  } catch (error) {
    say("alarm-problem", `The change was not confirmed. ${error.message}`);
  }
}

async function stopAlarm(how) {
  try {
    showAlarm((await ask(`/alarm/${how}`, { method: "POST" })).body);
    say("alarm-ring-problem", "");
  } catch (error) {
    say("alarm-ring-problem", `That was not confirmed. ${error.message}`);
  }
}

byId("alarm-snooze").addEventListener("click", () => stopAlarm("snooze"));
byId("alarm-dismiss").addEventListener("click", () => stopAlarm("dismiss"));
form.addEventListener("input", () => (isEditing = true));
form.addEventListener("submit", (event) => {
  event.preventDefault();
  saveAlarm({ wake_time: form.wake_time.value, window_minutes: form.window_minutes.valueAsNumber });
});
byId("alarm-off").addEventListener("click", () => {
  const minutes = form.window_minutes;
  const window_minutes = minutes.validity.valid ? minutes.valueAsNumber : 0;
  saveAlarm({ wake_time: null, window_minutes, once: null });
});
document.addEventListener("visibilitychange", showAge);
setInterval(showAge, 1000);

for (;;) {
  if (!document.hidden) await refresh();
  await new Promise((resolve) => setTimeout(resolve, POLL_MS));
}
