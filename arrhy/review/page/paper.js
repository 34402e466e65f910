// Drawing on ECG paper. A strip's samples are whole numbers, of which 200 make a usual beat's height.

import { review } from "./server.js";

const STEPS_A_BEAT = 200;
export const LANE_HEIGHT = 24;

export function colourOf(name) {
  return review.summary.colours[name] ?? (name === "X" ? "#8a93a0" : "#45505f");
}

/** The time of a sample: by the recorder's clock if the file has one. */
export function timeOf(sample) {
  const { fs, start_s: start, samples } = review.summary;
  const seconds = Math.floor(sample / fs + (start ?? 0));
  const two = (value) => String(Math.floor(value)).padStart(2, "0");
  const rest = `${two((seconds / 60) % 60)}:${two(seconds % 60)}`;
  if (start === null) return `${Math.floor(seconds / 3600)}:${rest}`;
  const day = samples / fs > 86400 ? `day ${Math.floor(seconds / 86400) + 1}, ` : "";
  return `${day}${two((seconds / 3600) % 24)}:${rest}`;
}

/** A cleared canvas at the screen's own resolution, measured in CSS pixels. */
export function surface(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "12px system-ui, sans-serif";
  pen.lineJoin = "round";
  return { pen, width, height };
}

export function fill(pen, colour, alpha, x, y, width, height) {
  Object.assign(pen, { fillStyle: colour, globalAlpha: alpha });
  pen.fillRect(x, y, width, height);
  pen.globalAlpha = 1;
}

export function write(pen, text, colour, x, y, textAlign = "left") {
  Object.assign(pen, { fillStyle: colour, textAlign });
  pen.fillText(text, x, y);
}

/** Evenly spaced values across a width, with the pen lifted where one is missing. */
export function line(pen, values, left, width, baseline, scale) {
  pen.beginPath();
  values.forEach((value, place) => {
    if (value === null) return;
    const point = [left + ((place + 0.5) * width) / values.length, baseline - value * scale];
    if (place && values[place - 1] !== null) pen.lineTo(...point);
    else pen.moveTo(...point);
  });
  pen.stroke();
}

/** It returns each lead's baseline, and the pixels to a step of its samples. */
export function drawLeads(pen, leads, width, top, height, gain) {
  const each = height / leads.length;
  const scale = (gain * Math.min(each, 190) * 0.48) / STEPS_A_BEAT;
  const baselines = leads.map((_, row) => top + each * (row + 0.5));
  leads.forEach((lead, row) => line(pen, lead, 0, width, baselines[row], scale));
  return { baselines, scale };
}

/** The signal and its beats' labels, above a lane of episodes if `lane` is its height. */
export function drawStrip(canvas, strip, { gain = 1, lane = 0, chosen = null }) {
  const { pen, width, height } = surface(canvas);
  const x = (sample) => ((sample - strip.start) / (strip.stop - strip.start)) * width;
  drawGrid(pen, width, height - lane, x(strip.start + review.summary.fs * 0.04), x(0));
  for (const episode of strip.episodes) {
    const [left, colour] = [Math.max(x(episode.start), 0), colourOf(episode.kind)];
    const length = Math.min(x(episode.stop), width) - left;
    const isPlain = episode.kind === "sinus" || episode.kind === "other";
    if (!isPlain) fill(pen, colour, 0.07, left, 0, length, height - lane);
    if (!lane) continue;
    fill(pen, colour, 1, left, height - lane + 2, length, lane - 2);
    const title = episode.kind + (episode.checked ? " ✓" : "");
    if (length > 24) write(pen, title, isPlain ? "#1c2430" : "#fff", left + 8, height - 7);
  }
  if (chosen !== null) fill(pen, "#2563a8", 0.16, x(chosen) - 11, 0, 22, height - lane);
  pen.font = "600 13px system-ui, sans-serif";
  for (const [sample, label, checked] of strip.beats) {
    write(pen, label === "X" ? "×" : label, colourOf(label), x(sample), 14, "center");
    if (checked) fill(pen, "#0f8a6c", 1, x(sample) - 5, 17, 10, 2);
  }
  Object.assign(pen, { strokeStyle: "#14181f", lineWidth: 1.1, font: "12px system-ui, sans-serif" });
  const top = lane ? 32 : 16;
  return { pen, width, height, x, ...drawLeads(pen, strip.leads, width, top, height - lane - top, gain) };
}

/** A small square is 40 ms, and a large one 200 ms. The lines move with the signal. */
function drawGrid(pen, width, height, small, origin) {
  fill(pen, "#fffafa", 1, 0, 0, width, height);
  for (const [step, colour] of [[small, "#fae6e6"], [5 * small, "#f0bcbc"]]) {
    if (step < 4) continue;
    for (let x = origin % step; x < width; x += step) fill(pen, colour, 1, x, 0, 1, height);
    for (let y = 0; y < height; y += step) fill(pen, colour, 1, 0, y, width, 1);
  }
}
