// The whole recording at a glance: its heart rate, a lane for each kind of event, and what is in view.

import { colourOf, fill, line, surface, timeOf, write } from "./paper.js";
import { review } from "./server.js";

const LEFT = 74;
const LANE = 11;
const LEAST_CHART = 60;
const TICKS = 8;

export function sampleAt(canvas, x) {
  return Math.round(((x - LEFT) / (canvas.clientWidth - LEFT)) * review.summary.samples);
}

export function drawOverview(canvas, start, stop) {
  const { overview, samples } = review.summary;
  canvas.style.height = `${Math.max(130, 18 + LEAST_CHART + LANE * overview.lanes.length)}px`;
  const { pen, width: whole, height } = surface(canvas);
  const [width, bottom] = [whole - LEFT, height - 18 - LANE * overview.lanes.length];
  const top = 1.1 * Math.max(100, ...overview.rate);
  pen.font = "11px system-ui, sans-serif";
  for (let rate = 50; rate < top; rate += 50) {
    const y = bottom * (1 - rate / top);
    fill(pen, "#dde2e8", 1, LEFT, y, width, 1);
    write(pen, `${rate}/min`, "#5a6575", LEFT - 6, y + 4, "right");
  }
  for (let tick = 0; tick < TICKS; tick++) {
    const x = LEFT + (width * tick) / TICKS;
    fill(pen, "#edf0f3", 1, x, 0, 1, height);
    write(pen, timeOf((samples * tick) / TICKS), "#5a6575", x + 3, height - 3);
  }
  Object.assign(pen, { strokeStyle: "#2563a8", lineWidth: 1.3 });
  line(pen, overview.rate, LEFT, width, bottom, bottom / top);
  overview.lanes.forEach(([name, spans], row) => {
    const y = bottom + LANE * row;
    write(pen, name.length === 1 ? `${name} beats` : name, colourOf(name), LEFT - 6, y + 9, "right");
    for (const [from, to] of spans) {
      fill(pen, colourOf(name), 1, LEFT + from * width, y + 1, (to - from) * width + 1, LANE - 2);
    }
  });
  const length = Math.max((width * (stop - start)) / samples, 3);
  fill(pen, "#14181f", 0.28, LEFT + (width * start) / samples, 0, length, height - 15);
}
