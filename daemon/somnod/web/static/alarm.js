// The alarm's card on the front page.

import { ask, byId, clockText, ignoreSecondTap, phoneClock, say, speak, toast } from "./common.js";
import {
  alarm,
  bedsideClock,
  hear,
  mayMakeSound,
  onAlarm,
  ringsHere,
  setRingsHere,
  stop,
} from "./ringer.js";

const CLOCKS_APART_MS = 5 * 60_000;
// The daemon takes a moment to follow a choice of sound, and the box must not jump back meanwhile.
const FOLLOW_MS = 5000;

const form = byId("repeating");
const days = [...form.days];
// Only these are sent, and no update overwrites them.
const edited = new Set();
let soundChosenAt = -Infinity;

function soundText() {
  if (!ringsHere()) return "This page stays silent.";
  if (!mayMakeSound()) return "Touch this page once, so that it may ring too.";
  return "This page rings too, while it is open and the screen is on.";
}

function clockWarning() {
  const [there, here] = [bedsideClock(), phoneClock()];
  if (Math.abs(there - here) < CLOCKS_APART_MS) return "";
  const hasOtherDay = Math.abs(there - here) > 12 * 3600_000;
  const day = new Date(there).toLocaleDateString("en-GB", { dateStyle: "full", timeZone: "UTC" });
  const says = clockText(there) + (hasOtherDay ? ` on ${day}` : "");
  return `The alarm goes by the bedside computer's clock, which says ${says}, not ${clockText(here)}.`;
}

function show(alarm, isRunning) {
  byId("alarm").hidden = false;
  say("alarm-text", alarm.text);
  say("alarm-state", alarm.state_text);
  const next = alarm.state === "armed" ? `${alarm.state_text}. ` : "";
  const isWanted = alarm.state !== "off" || byId("alarm").open;
  const bedside = isRunning ? `${alarm.sound_text} ` : "";
  say("alarm-next", isWanted ? next + bedside + soundText() : "");
  say("alarm-clock", isWanted ? clockWarning() : "");
  say("alarm-warning", alarm.warning ?? "");
  say(
    "alarm-skip",
    { true: "Do not skip the next one", false: "Skip the next one" }[alarm.skipped] ?? "",
  );
  byId("alarm-idle").hidden = isRunning || alarm.state === "off";
  byId("alarm-ring").hidden = !alarm.can_dismiss || alarm.state === "ringing";
  byId("alarm-off").hidden = alarm.state === "off";
  byId("once-off").hidden = !alarm.once;
  byId("ring-here").checked = ringsHere();
  if (performance.now() - soundChosenAt > FOLLOW_MS) byId("ring-there").checked = alarm.has_sound;
  const values = { ...alarm, wake_time: alarm.wake_time ?? alarm.last_wake_time };
  for (const name of ["wake_time", "window_minutes"]) {
    // Writing to a field closes a phone's picker.
    if (!edited.has(name) && form[name].value !== `${values[name]}`)
      form[name].value = values[name];
  }
  if (!edited.has("days")) for (const day of days) day.checked = alarm.days.includes(day.value);
}

async function change(path, method, values) {
  try {
    const { body } = await ask(path, { method, values, timeoutMs: 10_000 });
    hear(body);
    say("alarm-problem", "");
    speak(`${body.state_text}.`);
    return true;
  } catch (error) {
    complain(error);
    return false;
  }
}

function complain(error) {
  say("alarm-problem", `The change was not confirmed. ${error.message}`);
  byId("alarm-problem").scrollIntoView({ block: "nearest" });
}

async function chooseSound(on) {
  soundChosenAt = performance.now();
  try {
    await ask("/alarm/sound", { method: "PUT", values: { on }, timeoutMs: 10_000 });
    say("alarm-problem", "");
  } catch (error) {
    soundChosenAt = -Infinity;
    complain(error);
  }
}

async function save(values) {
  ignoreSecondTap();
  if (!(await change("/alarm", "PATCH", values))) return;
  edited.clear();
  byId("alarm").open = false;
  byId("alarm").querySelector("summary").focus();
}

form.addEventListener("input", (event) => edited.add(event.target.name));
form.addEventListener("submit", (event) => {
  event.preventDefault();
  const values = { wake_time: form.wake_time.value };
  if (edited.has("window_minutes")) values.window_minutes = form.window_minutes.valueAsNumber;
  if (edited.has("days")) values.days = days.filter((day) => day.checked).map((day) => day.value);
  if (values.days?.length === 0) say("alarm-problem", "Choose at least one day.");
  else save(values);
});
byId("once").addEventListener("submit", (event) => {
  event.preventDefault();
  save({ once: event.target.once.value });
});
byId("once-off").addEventListener("click", () => save({ once: null }));
byId("alarm-off").addEventListener("click", () => save({ enabled: false }));
byId("alarm-skip").addEventListener("click", () => save({ skip: !alarm.skipped }));
byId("alarm-test").addEventListener("click", () => change("/alarm/test", "POST"));
byId("alarm-dismiss").addEventListener("click", () => {
  ignoreSecondTap();
  stop("dismiss").catch((error) => toast(`That was not confirmed. ${error.message}`));
});
byId("ring-there").addEventListener("change", (event) => chooseSound(event.target.checked));
byId("ring-here").addEventListener("change", (event) => setRingsHere(event.target.checked));
onAlarm(show);
