// Rings on whichever page is open. If the bedside computer is gone at the wake time, the page
// rings by itself, from what it last heard.

import { ask, bedsideNow, byId, clockText, ignoreSecondTap, say, sleep } from "./common.js";

const POLL_MS = 2000;
const GONE_AFTER_MS = 6000;
const RISE_MS = 30_000;
const RING_ALONE_MS = 10 * 60_000;
const LATE_AT_MOST_MS = 30 * 60_000;
const SEEMS_ALIVE_MS = 90_000;
const SLEEPY_TAP_MS = 700;

const dialog = byId("ringing");
const audio = Object.assign(document.createElement("audio"), { id: "chime", loop: true });
const listeners = [];
let isRunning = false;
let heardAt = 0;
let newsAt = 0;
let misses = 0;
let dueAt = null;
// A wake time that passed with no ring. A daemon that was killed seems to run for a while.
let owedAt = null;
// A snooze that the bedside computer has not taken.
let snoozedUntil = null;
let aloneSince = null;
let soundSince = null;
let isHushed = false;
let loading;
let isUnlocked = false;

export let alarm = null;
export const ringsHere = () => localStorage.getItem("ring-here") !== "no";
export const mayMakeSound = () => isUnlocked || Boolean(navigator.userActivation?.hasBeenActive);
export const bedsideClock = () => bedsideNow() + 1000 * alarm.utc_offset_s;
export const onAlarm = (listener) => listeners.push(listener);

export function setRingsHere(isOn) {
  localStorage.setItem("ring-here", isOn ? "yes" : "no");
  update();
}

/** An answer to a question from before the last change is out of date, and is dropped. */
export function hear(news, running = isRunning, askedAt = performance.now()) {
  if (askedAt < newsAt) return;
  [newsAt, misses] = [askedAt, 0];
  ringAloneIfDue(!running);
  [alarm, isRunning, heardAt] = [news, running, Date.now()];
  // A daemon that is back rings for itself, or has been dismissed.
  if (running) aloneSince = snoozedUntil = null;
  if (dueAt !== null && dueAt <= bedsideNow()) owedAt = dueAt;
  if (alarm.state === "ringing" || Date.parse(alarm.last_rang) >= owedAt) owedAt = null;
  dueAt = alarm.next && Date.parse(alarm.next);
  if (alarm.state !== "ringing") isHushed = false;
  if (alarm.state !== "off") load();
  update();
}

export async function stop(how) {
  const wasAlone = aloneSince !== null;
  [aloneSince, isHushed] = [null, true];
  snoozedUntil = how === "snooze" ? bedsideNow() + 60_000 * alarm.snooze_minutes : null;
  update();
  try {
    const { body } = await ask(`/alarm/${how}`, { method: "POST", timeoutMs: 10_000 });
    snoozedUntil = null;
    hear(body);
  } catch (error) {
    // With 409, somebody else was quicker.
    if (!wasAlone && error.status !== 409) throw error;
  }
}

function ringAloneIfDue(isAlone) {
  if (bedsideNow() - owedAt > SEEMS_ALIVE_MS) owedAt = null;
  const moments = [dueAt, owedAt, snoozedUntil].filter((at) => at !== null);
  const lateMs = bedsideNow() - Math.min(...moments);
  if (isAlone && ringsHere() && lateMs >= 0 && lateMs < LATE_AT_MOST_MS) {
    [aloneSince, isHushed] = [Date.now(), false];
    dueAt = owedAt = snoozedUntil = null;
  }
}

function load() {
  // Kept in memory, so that it can be played with no network.
  loading ??= fetch("/chime.wav")
    .then((response) => response.blob())
    .then((sound) => (audio.src = URL.createObjectURL(sound)))
    .catch(() => (loading = null));
}

// Safari lets a script play only an element that a touch has once played.
function unlock() {
  if (isUnlocked || !audio.src || soundSince) return;
  audio.muted = true;
  audio.play().then(
    () => {
      isUnlocked = true;
      if (!soundSince) audio.pause();
      update();
    },
    () => {},
  );
}

function sound(isOn) {
  if (!isOn) {
    if (soundSince) audio.pause();
    soundSince = null;
    return;
  }
  soundSince ??= Date.now();
  const risen = alarm.reason === "test" ? 1 : Math.min(1, (Date.now() - soundSince) / RISE_MS);
  Object.assign(audio, { muted: false, volume: 0.1 ** (1 - risen) });
  if (audio.paused && audio.src) audio.play().catch(() => {});
  if (mayMakeSound()) navigator.vibrate?.(300);
}

function update() {
  if (!alarm) return;
  const isGone = Date.now() - heardAt > GONE_AFTER_MS;
  // A phone that has just woken has not heard anything yet, but has not missed an answer either.
  ringAloneIfDue((isGone && misses > 0) || !isRunning);
  if (Date.now() - aloneSince > RING_ALONE_MS) aloneSince = null;
  const isHeardRinging = alarm.state === "ringing" && Date.now() - heardAt < RING_ALONE_MS;
  const isRinging = aloneSince !== null || (isHeardRinging && !(isGone && isHushed));
  if (isRinging) {
    say("ringing-clock", clockText(bedsideClock()));
    say("ringing-state", aloneSince ? "Ringing on this page alone" : alarm.state_text);
    if (!dialog.open) dialog.showModal();
  } else if (dialog.open) {
    dialog.close();
    say("ringing-problem", "");
    ignoreSecondTap(SLEEPY_TAP_MS);
  }
  sound(isRinging && ringsHere() && !isHushed);
  for (const listener of listeners) listener(alarm, isRunning);
}

export function noteMiss() {
  misses += 1;
}

/** A hidden page goes on asking, as far as the browser lets it, only if it may have to ring. */
export const isListening = () => !document.hidden || (ringsHere() && alarm?.state !== "off");

for (const how of ["snooze", "dismiss"]) {
  byId(`ringing-${how}`).addEventListener("click", () =>
    stop(how).catch((error) => say("ringing-problem", `That was not confirmed. ${error.message}`)),
  );
}
dialog.addEventListener("cancel", (event) => event.preventDefault());
document.body.append(audio);
for (const gesture of ["click", "keyup"]) document.addEventListener(gesture, unlock);
setInterval(update, 1000);

async function follow() {
  for (;;) {
    try {
      if (isListening()) {
        const askedAt = performance.now();
        const { body } = await ask("/alarm");
        hear(body.alarm, body.running, askedAt);
      }
    } catch {
      noteMiss();
    }
    await sleep(POLL_MS);
  }
}

// The front page asks for everything at once, and passes the alarm on.
if (!byId("alarm")) follow();
