// The live trace. It asks for nothing unless it is on the screen.

import { ask, byId, sleep } from "./common.js";

const POLL_MS = 150;
const SHOWN_S = 6;
// The line glides with the clock, and grows at its right end as the headset is read, once a second.
const BEHIND_S = 0.4;
const LANE_UV = 380;
const FRAME_MS = 40;

const figure = byId("trace");
const canvas = figure.querySelector("canvas");
const isStill = matchMedia("(prefers-reduced-motion: reduce)");
let isStreaming = false;
let isInView = false;
let latest = null;

const isWatched = () => isStreaming && byId("fit").open && !document.hidden;

export function setStreaming(isOn) {
  isStreaming = isOn;
  if (!isOn) figure.hidden = true;
}

function draw() {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight].map((px) =>
    Math.round(px * devicePixelRatio),
  );
  if (canvas.width !== width) Object.assign(canvas, { width, height });
  const pen = canvas.getContext("2d");
  pen.clearRect(0, 0, width, height);
  Object.assign(pen, { lineWidth: 1.2 * devicePixelRatio, lineJoin: "round" });
  pen.strokeStyle = getComputedStyle(canvas).color;
  const edgeS = isStill.matches ? 0 : (performance.now() - latest.newestAt) / 1000 - BEHIND_S;
  latest.lines.forEach(({ uv }, lane, lanes) => {
    const laneHeight = height / lanes.length;
    pen.beginPath();
    uv.forEach((value, index) => {
      const timeS = (index + 1 - uv.length) / latest.rate_hz;
      pen.lineTo(
        width * (1 + (timeS - edgeS) / SHOWN_S),
        laneHeight * (lane + 0.5 - value / LANE_UV),
      );
    });
    pen.stroke();
  });
}

async function follow() {
  for (;;) {
    const answer =
      isWatched() && (isInView || figure.hidden) && (await ask("/live/trace").catch(() => null));
    const trace = answer && answer.body.trace;
    if (trace) {
      const newestAt = performance.now() - 1000 * trace.age_s;
      // The same read again must not shake the line by the network's jitter.
      if (!latest || Math.abs(newestAt - latest.newestAt) > POLL_MS)
        latest = { ...trace, newestAt };
      figure.hidden = !isStreaming;
    }
    // A recording that is replayed has no trace.
    await sleep(answer && !trace ? 10 * POLL_MS : POLL_MS);
  }
}

new IntersectionObserver((seen) => (isInView = seen.at(-1).isIntersecting)).observe(canvas);
setInterval(() => latest && isInView && isWatched() && draw(), FRAME_MS);
follow();
