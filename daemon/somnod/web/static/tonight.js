// Keeps the front page current. Every answer is the whole state, so there is nothing to miss
// while the phone sleeps.

import "./alarm.js";
import { ask, byId, clockText, getUp, phoneClock, say, sleep, speak } from "./common.js";
import { alarm, hear, isListening, noteMiss, ringsHere } from "./ringer.js";
import { setStreaming } from "./trace.js";

const POLL_MS = 500;
const HIDDEN_POLL_MS = 2000;
// What is on the screen counts as old after this long without an answer.
const OLD_AFTER_MS = 3000;

const shownParts = new Map();
let version = "";
let heardAt = Date.now();
let problem = "";
let state = {};
let wakeLock = null;

function showAge() {
  const isOld = Date.now() - heardAt > OLD_AFTER_MS;
  const time = clockText(phoneClock(heardAt));
  const age = shownParts.size ? `This is stale: last updated at ${time}. ` : "";
  document.querySelector("main").classList.toggle("old", isOld);
  say("offline", isOld ? age + (problem || "Catching up…") : "");
}

// Only what has changed is replaced, so that a screen reader keeps its place.
function showParts(html) {
  const parts = Object.assign(document.createElement("template"), { innerHTML: html });
  for (const part of parts.content.children) {
    const [name, markup] = [part.dataset.part, part.innerHTML.trim()];
    if (shownParts.get(name) === markup) continue;
    const slot = document.querySelector(`[data-slot="${name}"]`);
    const hadFocus = slot.contains(document.activeElement);
    slot.innerHTML = markup; // Escaped by the server's templates.
    if (hadFocus) slot.querySelector("a")?.focus({ preventScroll: true });
    if (name === "contact" && byId("fit").open) speak(`Headband: ${slot.textContent.trim()}`);
    shownParts.set(name, markup);
  }
}

function show(next) {
  showParts(next.html);
  byId("fit").hidden = !next.running;
  if (next.wants_fit !== state.wants_fit) byId("fit").open = next.wants_fit;
  byId("up").hidden = !next.recording;
  if (next.dim !== state.dim) {
    document.documentElement.classList.toggle("dim", next.dim);
    const colour = getComputedStyle(document.documentElement).backgroundColor;
    for (const meta of document.querySelectorAll("[name=theme-color]")) meta.content = colour;
  }
  setStreaming(next.streaming);
  state = next;
}

// Browsers grant this only over HTTPS or on localhost.
async function keepScreenOn(isWanted) {
  if (isWanted && (!wakeLock || wakeLock.released)) {
    wakeLock = await navigator.wakeLock?.request("screen").catch(() => null);
  } else if (!isWanted && wakeLock) {
    wakeLock.release();
    wakeLock = null;
  }
}

async function refresh() {
  try {
    const askedAt = performance.now();
    const answer = await ask("/live", { headers: { "If-None-Match": version } });
    if (answer) {
      version = answer.version;
      show(answer.body);
    }
    hear(state.alarm, state.running, askedAt);
    heardAt = Date.now();
    problem = "";
    keepScreenOn(!document.hidden && state.recording && alarm.state !== "off" && ringsHere());
  } catch (error) {
    noteMiss();
    problem = error.message;
  }
  showAge();
}

byId("up").addEventListener("click", () => getUp(state.recording, alarm));
document.addEventListener("visibilitychange", showAge);
setInterval(showAge, 1000);

for (;;) {
  if (isListening()) await refresh();
  await sleep(document.hidden ? HIDDEN_POLL_MS : POLL_MS);
}
