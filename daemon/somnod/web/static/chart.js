// A night's hypnogram under a finger, a mouse or the keyboard: one moment, or a span.

import { ask, byId } from "./common.js";

const EPOCH_S = 30;
const DAY_S = 86_400;
const DRAG_PX = 8;
const KEY_STEPS = {
  ArrowLeft: -1,
  ArrowDown: -1,
  ArrowRight: 1,
  ArrowUp: 1,
  PageDown: -20,
  PageUp: 20,
  Home: -1e6,
  End: 1e6,
};

let facts;
let anchor = null;
let press = null;
let isScoring = false;

/** The epoch under the cursor. */
export let at = null;
/** The marked epochs, as the first and the one after the last. */
export let span = null;

const within = (index) => Math.max(facts.first, Math.min(facts.stop - 1, index));
const twoDigits = (number) => `${Math.floor(number)}`.padStart(2, "0");

function clock(index, hasSeconds = false) {
  const s = facts.clock_s[index];
  return [s / 3600, (s / 60) % 60, ...(hasSeconds ? [s % 60] : [])].map(twoDigits).join(":");
}

/** As the server writes it. */
export function duration(minutes) {
  const whole = Math.round(minutes);
  return minutes < 60
    ? `${minutes} min`
    : `${Math.floor(whole / 60)} h ${twoDigits(whole % 60)} min`;
}

/** The boundary between epochs at a time such as 03:10. If it comes twice, the one nearer `near`. */
export function boundaryAt(text, near) {
  if (text === clock(near)) return near;
  const [hours, minutes] = text.split(":").map(Number);
  const afterS = (index) => (facts.clock_s[index] - 3600 * hours - 60 * minutes + DAY_S) % DAY_S;
  const found = [...facts.clock_s.keys()].filter((index) => afterS(index) < (index ? EPOCH_S : 60));
  if (found.length) return found.sort((a, b) => Math.abs(a - near) - Math.abs(b - near))[0];
  throw new Error(`This recording runs from ${clock(0)} to ${clock(facts.stages.length)}.`);
}

export function reset(given) {
  [facts, at, anchor, span] = [given, null, null, null];
}

function place(first, stop, spoken) {
  const share = (index) =>
    Math.max(0, Math.min(1, (index - facts.first) / (facts.stop - facts.first)));
  const [left, right] = [100 * share(first), 100 * share(stop)];
  Object.assign(byId("cursor").style, { left: `${left}%`, width: `${right - left}%` });
  byId("cursor").hidden = false;
  byId("chart").setAttribute("aria-valuenow", at);
  byId("chart").setAttribute("aria-valuetext", spoken);
}

/** `toScore` offers the stages for this one epoch, and keeps the model's view from swaying that. */
export async function look(index, toScore = false) {
  [at, anchor, span, isScoring] = [within(index), null, null, toScore];
  const [shown, name] = [at, facts.names[facts.stages[at]]];
  place(at, at + 1, `${clock(at, true)}, ${name}`);
  byId("moment-stage").textContent = isScoring ? "Which stage is this?" : name;
  byId("moment-time").textContent = clock(at, true);
  byId("moment").hidden = false;
  if (isScoring) byId("odds").hidden = true;
  byId("span")?.toggleAttribute("hidden", true);
  byId("mark")?.toggleAttribute("hidden", isScoring);
  byId("scoring")?.toggleAttribute("hidden", !isScoring);
  const answer = await ask(`/nights/${facts.id}/epochs/${at}`).catch((error) => ({
    body: { problem: error.message },
  }));
  if (shown === at && !span) showMoment(answer.body);
}

function showMoment({ probabilities, eeg_uv, fault, corrected, problem }) {
  const remark = corrected ? "corrected by you" : fault?.toLowerCase();
  byId("moment-time").textContent = clock(at, true) + (remark ? ` · ${remark}` : "");
  byId("eeg-line").setAttribute(
    "d",
    eeg_uv ? `M${eeg_uv.map((uv, x) => `${x} ${-uv}`).join("L")}` : "",
  );
  byId("eeg-caption").textContent =
    problem ??
    (eeg_uv ? "30 s of EEG. The lines are 75 µV apart." : "No EEG is stored for this moment.");
  byId("odds").hidden = !probabilities || isScoring;
  for (const row of probabilities ? byId("odds").children : []) {
    const percent = 100 * probabilities[row.dataset.stage];
    row.querySelector("i").style.width = `${0.7 * percent}%`;
    row.querySelector("span").textContent = `${Math.round(percent)}%`;
  }
}

function mark(first, stop, isTyped = false) {
  const form = byId("span");
  span = [first, stop];
  const length =
    stop > first ? duration(((stop - first) * EPOCH_S) / 60) : "It must end after it starts.";
  place(first, stop, `${clock(first)} to ${clock(stop)}, ${length}`);
  if (!isTyped) [form.first.value, form.stop.value] = [clock(first), clock(stop)];
  byId("span-length").textContent = length;
  byId("moment").hidden = true;
  form.hidden = false;
}

function stretch(index) {
  anchor ??= at ?? within(index);
  at = within(index);
  mark(Math.min(anchor, at), Math.max(anchor, at) + 1);
}

function unmark() {
  [anchor, span] = [null, null];
  for (const id of ["span", "moment", "cursor"]) byId(id)?.setAttribute("hidden", "");
}

function epochUnder(x) {
  const { left, width } = byId("chart").getBoundingClientRect();
  return within(facts.first + Math.floor(((x - left) / width) * (facts.stop - facts.first)));
}

// On the document, because the page's content is replaced after each edit.
document.addEventListener("pointerdown", (event) => {
  if (!event.target.closest("#chart") || event.button) return;
  press = { x: event.clientX, isDrag: false };
  byId("chart").setPointerCapture(event.pointerId);
});
document.addEventListener("pointermove", (event) => {
  if (!press || !byId("span")) return;
  if (!press.isDrag && Math.abs(event.clientX - press.x) > DRAG_PX) {
    [press.isDrag, anchor] = [true, epochUnder(press.x)];
  }
  if (press.isDrag) stretch(epochUnder(event.clientX));
});
document.addEventListener("pointerup", (event) => {
  if (!press) return;
  if (!press.isDrag) look(epochUnder(event.clientX));
  const behavior = matchMedia("(prefers-reduced-motion: reduce)").matches ? "auto" : "smooth";
  byId(press.isDrag ? "span" : "moment").scrollIntoView({ block: "nearest", behavior });
  press = null;
});
// Or a quick drag would end in a fling, which swallows the next tap.
document.addEventListener("touchmove", (event) => press?.isDrag && event.preventDefault(), {
  passive: false,
});
document.addEventListener("pointercancel", () => (press = null));
document.addEventListener("keydown", (event) => {
  if (event.target.id !== "chart") return;
  if (event.key === "Escape") unmark();
  if (!(event.key in KEY_STEPS) || event.altKey) return;
  event.preventDefault();
  at ??= facts.first;
  (event.shiftKey && byId("span") ? stretch : look)(at + KEY_STEPS[event.key]);
});
document.addEventListener("click", (event) => {
  const button = event.target.closest("button");
  if (button?.dataset.step) look(at + Number(button.dataset.step), isScoring);
  if (button?.id === "mark") {
    stretch(at);
    byId("span").querySelector(".primary").focus();
  }
  if (button?.id === "span-close") {
    unmark();
    byId("chart").focus();
  }
});
document.addEventListener("input", (event) => {
  const form = event.target.form;
  if (form?.id !== "span" || !event.target.value) return;
  try {
    mark(boundaryAt(form.first.value, span[0]), boundaryAt(form.stop.value, span[1]), true);
  } catch (error) {
    byId("span-length").textContent = error.message;
  }
});
