// What is measured on the paper: intervals between beats, marked waves, millivolts and calipers.

import { LANE_HEIGHT, fill, write } from "./paper.js";
import { review } from "./server.js";

const WAVE_COLOURS = { P: "#0f8a6c", QRS: "#2563a8", T: "#c99400", spike: "#c2390f" };
const MILLIVOLTS = [1, 0.5, 0.2, 0.1];
const TALLEST_SCALE_PX = 130;

/** Above each beat, the interval that it ends: in ms, or as a rate. Crowded ones are left out. */
export function drawIntervals({ pen, x }, beats, asRate) {
  let free = 0;
  for (const [sample, , , ms] of beats) {
    if (!ms || x(sample) < free) continue;
    write(pen, String(asRate ? Math.round(60000 / ms) : ms), "#5a6575", x(sample), 31, "center");
    free = x(sample) + 32;
  }
}

export function drawWaves({ pen, height, x }, waves) {
  const bottom = height - LANE_HEIGHT;
  for (const [kind, start, stop] of waves) {
    const [left, width, colour] = [x(start), Math.max(x(stop) - x(start), 2), WAVE_COLOURS[kind]];
    const y = bottom - (kind === "P" || kind === "spike" ? 10 : 5);
    fill(pen, colour, 0.07, left, 36, width, bottom - 36);
    fill(pen, colour, 0.9, left, y, width, 4);
    if (width > 9) write(pen, kind, colour, left + width / 2, bottom - 14, "center");
  }
}

/** Each lead's name, and a bar of known height where its unit is known. */
export function drawScales({ pen, baselines, scale }, stepsAMillivolt) {
  review.summary.leads.forEach((name, row) => {
    const pixels = stepsAMillivolt[row] * scale;
    const size = MILLIVOLTS.find((each) => each * pixels <= TALLEST_SCALE_PX);
    const tall = size && pixels ? size * pixels : 0;
    if (tall) fill(pen, "#2563a8", 1, 4, baselines[row] - tall, 3, tall);
    write(pen, tall ? `${name}, ${size} mV` : name, "#2563a8", 11, baselines[row] - Math.max(tall - 10, 40));
  });
}

export function caliperText({ start, stop }) {
  const ms = (1000 * (stop - start)) / review.summary.fs;
  return `${Math.round(ms)} ms` + (ms >= 150 ? `, ${Math.round(60000 / ms)}/min` : "");
}

export function drawCalipers({ pen, height, x }, calipers) {
  const [left, right] = [x(calipers.start), x(calipers.stop)];
  for (const edge of [left, right]) fill(pen, "#7a4fb5", 1, edge - 0.5, 36, 1, height - LANE_HEIGHT - 36);
  fill(pen, "#7a4fb5", 1, left, 58, right - left, 1);
  fill(pen, "#fff", 0.9, (left + right) / 2 - 58, 39, 116, 17);
  write(pen, caliperText(calipers), "#7a4fb5", (left + right) / 2, 52, "center");
}
