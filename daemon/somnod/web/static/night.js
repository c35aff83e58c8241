// Changes to a night. The server makes each, and the page is then fetched again.

import { at, boundaryAt, look, reset, span } from "./chart.js";
import { ask, byId, confirmed, getUp, ignoreSecondTap, leave, say, sleep, toast } from "./common.js";
import { alarm } from "./ringer.js";

const POLL_MS = 3000;
const main = document.querySelector("main");
let facts;
let isLeaving = false;

function readFacts() {
  facts = JSON.parse(byId("night").dataset.facts);
  reset(facts);
}

const unsaved = () =>
  [...main.querySelectorAll("#note, #tag")].filter((field) => field.value !== field.defaultValue);

const isIdle = () =>
  main.ariaBusy !== "true" &&
  !unsaved().length &&
  !document.querySelector("#cursor:not([hidden]), #change[open], dialog[open]");

/** Keeps what was open, focused and typed, but for the fields of the form that was `sent`. */
async function reload(sent, isWanted = () => true) {
  const response = await fetch(location.href);
  if (!response.ok) return;
  const fresh = new DOMParser().parseFromString(await response.text(), "text/html");
  if (!isWanted()) return;
  const opened = [...main.querySelectorAll("details[open]")].map((each) => each.id);
  const typed = unsaved().filter((field) => field.form !== sent);
  const focused = document.activeElement.closest("main [id]")?.id;
  const { scrollY } = window;
  document.documentElement.className = fresh.documentElement.className;
  main.replaceChildren(...fresh.querySelector("main").children);
  for (const id of opened) byId(id)?.setAttribute("open", "");
  for (const field of typed) if (byId(field.id)) byId(field.id).value = field.value;
  const mine = typed.find((field) => field.id === "note");
  const theirs = byId("note")?.defaultValue;
  if (mine && theirs && theirs !== mine.defaultValue && theirs !== mine.value)
    say("their-note", `Saving replaces this note, from elsewhere: ${theirs}`);
  const near = byId(focused === "span" ? "chart" : focused);
  (near?.matches("[tabindex], button, input, textarea")
    ? near
    : near?.querySelector("summary, button")
  )?.focus({ preventScroll: true });
  window.scrollTo(0, scrollY);
  readFacts();
}

async function change(action, values, sent) {
  if (main.ariaBusy === "true") return;
  main.ariaBusy = "true";
  ignoreSecondTap();
  const waiting =
    facts.status === "ended"
      ? "This will be done as soon as somnod has gone over the night."
      : "Working on it…";
  const slow = setTimeout(() => toast(waiting, { stays: true }), 1000);
  try {
    const method = action ? "POST" : "DELETE";
    const path = `/nights/${facts.id}${action && `/${action}`}`;
    const { body } = await ask(path, { method, values: { ...values, revision: facts.revision } });
    isLeaving = new URL(body.address, location).pathname !== location.pathname;
    if (isLeaving) return leave(body, true);
    await reload(sent).catch(() => {});
    const undo = body.done && action !== "undo" && (() => change("undo"));
    toast(body.done ?? "It was so already.", { undo });
  } catch (error) {
    if (error.status === 409) await reload().catch(() => {});
    toast(error.status ? error.message : `That was not confirmed. ${error.message}`);
  } finally {
    clearTimeout(slow);
    main.ariaBusy = "false";
  }
}

function spanIn(form, near) {
  const [first, stop] = [
    boundaryAt(form.first.value, near[0]),
    boundaryAt(form.stop.value, near[1]),
  ];
  if (stop <= first) throw new Error("It must end after it starts.");
  return [first, stop];
}

/** Goes round the offered epochs that have no answer yet. */
function scoreNext(after, focus = "score-W") {
  const next = facts.unanswered.find((index) => index > after) ?? facts.unanswered[0];
  if (next === undefined) return toast("That was the last one.");
  look(next, true);
  byId(focus).focus({ preventScroll: true });
  byId("moment").scrollIntoView({ block: "nearest" });
}

async function pressed(button) {
  const { edit, correct, merge, score, title } = button.dataset;
  if (button.id === "score") scoreNext(-1);
  if (button.id === "score-skip") scoreNext(at, button.id);
  if (score) {
    const answered = at;
    await change("edit", { correct: [answered, answered + 1, score] });
    if (!facts.unanswered.includes(answered)) {
      byId("toast").hidden = true; // It would cover the buttons.
      scoreNext(answered, button.id);
    }
  }
  if (edit) change("edit", JSON.parse(edit));
  if (correct && button.form.reportValidity())
    change("edit", { correct: [...spanIn(button.form, span), correct] });
  if (merge) change("merge", { other: merge });
  if (button.id === "undo") change("undo");
  if (button.id === "up") getUp(facts.id, alarm);
  if (button.id === "delete") {
    const { revision } = facts;
    const text =
      "Its EEG, its stages and all that was learnt from it are erased. This cannot be undone.";
    if ((await confirmed(title, text, "Delete", "danger")) && revision === facts.revision)
      change("");
  }
}

async function submitted(form) {
  if (form.id === "tagging") change("edit", { tag: form.tag.value }, form);
  if (form.id === "noting") change("edit", { note: form.note.value }, form);
  if (form.id === "trim") {
    const [start, end] = spanIn(form, [facts.first, facts.stop]);
    change("edit", { start, end }, form);
  }
}

const explain = (error) => toast(error.message);
main.addEventListener("click", (event) => {
  const button = event.target.closest("button");
  if (button) pressed(button).catch(explain);
});
main.addEventListener("submit", (event) => {
  event.preventDefault();
  submitted(event.target).catch(explain);
});
addEventListener("beforeunload", (event) => {
  if (unsaved().length && !isLeaving) event.preventDefault();
});
readFacts();

// A night that has just ended is gone over once more. Show that, unless the wearer is busy with it.
while (facts.status !== "finished") {
  await sleep(POLL_MS);
  if (document.hidden || !isIdle()) continue;
  const now = (await ask(`/nights/${facts.id}/progress`).catch(() => null))?.body;
  if (now && (now.status !== facts.status || now.epochs !== facts.stages.length))
    await reload(null, isIdle).catch(() => {});
}
