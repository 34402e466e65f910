// The recording on ECG paper: moving about in it, and editing one beat or one episode.

import { act, say } from "./actions.js";
import { caliperText, drawCalipers, drawIntervals, drawScales, drawWaves } from "./measures.js";
import { drawOverview, sampleAt } from "./overview.js";
import { LANE_HEIGHT, drawStrip, fill, timeOf } from "./paper.js";
import { edit, get, review } from "./server.js";

const byId = (id) => document.getElementById(id);
const [paper, overview] = [byId("paper"), byId("overview")];
const KINDS = ["AVB3", "AF", "SVT", "VT", "VF", "pause", "unreadable", "sinus", "flutter", "AVB2"]; // by key
const LENGTHS_S = [5, 10, 20, 40, 80];
const NEAR_PX = 11;

let view; // its first sample, its length as a place in LENGTHS_S, and the gain
let strip; // what is drawn
let cursor; // the sample last clicked or jumped to
let span; // the chosen episode, or a stretch for a new one, which has no kind
let isPointed; // whether the paper was clicked since; a label, or any key on a beat, then goes there
let drag;
let calipers; // the stretch last measured
const shows = { calipers: false, rate: false, waves: true };

export function start() {
  view = { start: 0, length: 1, gain: 1 };
  strip = cursor = span = drag = calipers = null;
}

const length = () => Math.round(LENGTHS_S[view.length] * review.summary.fs);
const beatAtCursor = () =>
  span && !isPointed ? undefined : strip?.beats.find(([sample]) => sample === cursor);
const isInView = (sample) => sample !== null && sample >= view.start && sample < view.start + length();
const hasPlace = () => isInView(cursor) && (!span || isPointed);
const bare = ({ kind, start, stop }) => ({ kind, start, stop });

function scrollTo(sample) {
  view.start = Math.round(Math.max(0, Math.min(sample, review.summary.samples - length())));
}

export function show(sample, episode = null) {
  [cursor, span, isPointed] = [sample, episode, false];
  scrollTo(sample - length() * (episode ? 0.25 : 0.5));
}

/** As `show`, but a view that holds the sample stays where it is. */
export function reveal(sample) {
  if (isInView(sample)) [cursor, isPointed] = [sample, true];
  else show(sample);
}

async function jump(target, backward) {
  const from = isInView(cursor) ? cursor : view.start - 1;
  const { sample, episode } = await get("next", { target, backward, start: from });
  const what = target === "ectopic" ? "ectopic beat" : "episode";
  if (sample === null) say(`There is no ${backward ? "earlier" : "later"} ${what}.`);
  else show(sample, episode);
}

async function changeEpisode(changed) {
  await edit({ edit: "episode", old: span.kind ? bare(span) : null, new: changed && bare(changed) });
  span = changed;
}

async function moveEdge(edge, sample) {
  isPointed = false;
  if (span?.kind) return changeEpisode({ ...span, [edge]: sample });
  const { start, stop } = { start: sample, stop: sample, ...span, [edge]: sample };
  span = { start: Math.min(start, stop), stop: Math.max(start, stop) };
}

function labelBeat(label) {
  if (!hasPlace()) return say("Click a beat first, or the place of a missing one.");
  if (!beatAtCursor() && label === "X") return say("There is no beat there.");
  return edit({ edit: beatAtCursor() ? "beat" : "add", sample: cursor, label });
}

function zoom(steps) {
  const middle = view.start + length() / 2;
  view.length = Math.max(0, Math.min(view.length + steps, LENGTHS_S.length - 1));
  scrollTo(middle - length() / 2);
}

export async function press(key) {
  const pages = { ArrowLeft: -0.25, ArrowRight: 0.25, PageUp: -1, PageDown: 1, " ": 1 }[key];
  if (pages) return scrollTo(view.start + pages * length());
  if (key === "Home" || key === "End") return scrollTo(key === "Home" ? 0 : Infinity);
  if (/^[-+=]$/.test(key)) return zoom(key === "-" ? 1 : -1);
  if (key === "ArrowUp" || key === "ArrowDown") return (view.gain *= key === "ArrowUp" ? 1.4 : 1 / 1.4);
  if (/^[je]$/i.test(key)) return jump(/j/i.test(key) ? "ectopic" : "episode", /[JE]/.test(key));
  if (key === "Escape") return (span = cursor = calipers = null);
  const toggled = { c: "calipers", i: "rate", w: "waves" }[key];
  if (toggled) return (shows[toggled] = !shows[toggled]);
  await fetchStrip(); // an edit goes by the beats as they now are
  if (/^\d$/.test(key) && span) return changeEpisode({ ...span, kind: KINDS[key] });
  if (/^[[\]]$/.test(key) && isInView(cursor)) return moveEdge(key === "[" ? "start" : "stop", cursor);
  const isEpisode = span?.kind && !beatAtCursor();
  if (/^(x|Delete|Backspace)$/.test(key)) return isEpisode ? changeEpisode(null) : labelBeat("X");
  if (key === "Enter" && isEpisode) return changeEpisode(span);
  if (key === "Enter" && beatAtCursor()) return labelBeat(beatAtCursor()[1]);
  if (/^[nsvfq]$/i.test(key)) return labelBeat(key.toUpperCase());
}

async function fetchStrip() {
  const key = [view.start, view.length, review.summary.revision].join();
  if (strip?.key === key) return;
  strip = { ...(await get("strip", { start: view.start, stop: view.start + length() })), key };
  // An edit may have joined the chosen episode to its neighbour, and an undo may have removed it.
  // One that has left the screen is let go, so that no key changes what cannot be seen.
  if (span?.kind) {
    const overlaps = (each) => each.start < span.stop && each.stop > span.start;
    span = strip.episodes.find((each) => each.kind === span.kind && overlaps(each)) ?? null;
  }
}

export async function draw() {
  await fetchStrip();
  const [beat, seconds] = [beatAtCursor(), span && (span.stop - span.start) / review.summary.fs];
  byId("where").textContent = `${timeOf(strip.start)} to ${timeOf(strip.stop)}`;
  byId("selection").textContent = calipers && shows.calipers
    ? `Calipers: ${caliperText(calipers)}`
    : span && !beat
    ? `${span.kind ?? "New episode"} from ${timeOf(span.start)}, ${seconds.toFixed(1)} s`
    : cursor === null
      ? "Click a beat, a place for a new one, or an episode's bar. Drag to mark a new episode."
      : `${beat ? `Beat ${beat[1]}` : "Add a beat"} at ${timeOf(cursor)}`;
  byId("beat-tools").hidden = !hasPlace();
  byId("episode-tools").hidden = !span || Boolean(beat);
  byId("chosen-tools").hidden = !beat && !span?.kind;
  byId("edge-tools").hidden = !isInView(cursor);
  byId("unit").firstChild.textContent = shows.rate ? "Rate " : "RR, ms ";
  for (const name of ["calipers", "waves"]) byId(name).ariaCurrent = String(shows[name]);
  byId("kinds").replaceChildren(new Option("more…"), ...review.summary.kinds.map((kind) => new Option(kind)));
  drawOverview(overview, strip.start, strip.stop);
  drawPaper();
  if (shows.waves && !strip.waves) fetchWaves(strip);
}

/** They come after the signal, so that moving about never waits for a model. */
async function fetchWaves(own) {
  own.waves = [];
  await new Promise((settled) => setTimeout(settled, 120));
  if (own !== strip) return;
  own.waves = await get("waves", { start: own.start, stop: own.stop }).then(({ waves }) => waves, () => []);
  paper.dataset.waves = own.waves.length;
  if (own === strip) drawPaper();
}

byId("kinds").onchange = ({ target }) => {
  const kind = target.value;
  target.blur();
  act(async () => {
    await fetchStrip();
    if (span) await changeEpisode({ ...span, kind });
  });
};

function drawPaper() {
  const options = { gain: view.gain, lane: LANE_HEIGHT, chosen: beatAtCursor()?.[0] ?? null };
  const drawn = drawStrip(paper, strip, options);
  const { pen, height, x } = drawn;
  if (shows.waves) drawWaves(drawn, strip.waves ?? []);
  drawIntervals(drawn, strip.beats, shows.rate);
  drawScales(drawn, strip.millivolt);
  if (calipers) drawCalipers(drawn, calipers);
  const shown = drag?.moved && !drag.measures ? drag.span : span;
  if (shown) {
    fill(pen, "#2563a8", 0.1, x(shown.start), 0, x(shown.stop) - x(shown.start), height);
    for (const edge of [shown.start, shown.stop]) fill(pen, "#2563a8", 1, x(edge) - 1, 20, 2, height);
  }
  if (cursor !== null && !beatAtCursor()) fill(pen, "#14181f", 0.6, x(cursor), 0, 1, height);
}

function pointed(event) {
  const perPixel = (strip.stop - strip.start) / paper.clientWidth;
  const sample = Math.round(strip.start + event.offsetX * perPixel);
  const near = NEAR_PX * perPixel;
  return { sample: Math.max(0, Math.min(sample, review.summary.samples)), near };
}

function click(sample, near, isInLane) {
  const away = ([at]) => Math.abs(at - sample);
  const [beat] = strip.beats.filter((each) => away(each) < near).sort((a, b) => away(a) - away(b));
  const under = strip.episodes.filter((each) => each.start <= sample && sample < each.stop);
  isPointed = !isInLane;
  cursor = beat && isPointed ? beat[0] : sample;
  // A chosen episode stays chosen, so that a click can say where it should start or end.
  if (isInLane) span = under.sort((a, b) => a.stop - a.start - (b.stop - b.start))[0] ?? null;
}

paper.onpointerdown = (event) => {
  const { sample, near } = pointed(event);
  const edge = span && ["start", "stop"].find((name) => Math.abs(span[name] - sample) < near);
  drag = { from: sample, edge, moved: false, measures: shows.calipers || event.shiftKey };
  paper.setPointerCapture(event.pointerId);
};

paper.onpointermove = (event) => {
  if (!drag) return;
  const { sample, near } = pointed(event);
  drag.moved ||= Math.abs(sample - drag.from) > near / 2;
  const marked = { start: Math.min(sample, drag.from), stop: Math.max(sample, drag.from) };
  if (drag.measures && drag.moved) calipers = marked;
  drag.span = drag.edge ? { ...span, [drag.edge]: sample } : marked;
  drawPaper();
};

paper.onpointerup = (event) => {
  if (!drag) return;
  const [{ sample, near }, ended] = [pointed(event), drag];
  const isInLane = event.offsetY > paper.clientHeight - LANE_HEIGHT;
  drag = null;
  act(() => {
    if (!ended.moved) return click(sample, near, isInLane);
    if (ended.measures) return;
    [cursor, isPointed] = [sample, false];
    return ended.edge ? moveEdge(ended.edge, sample) : (span = ended.span);
  });
};

paper.onwheel = (event) => {
  event.preventDefault();
  const share = (event.deltaX + event.deltaY) / paper.clientWidth;
  act(() => scrollTo(view.start + share * length()));
};

overview.onpointerdown = overview.onpointermove = (event) => {
  const sample = sampleAt(overview, event.offsetX);
  if (event.buttons) act(() => scrollTo(sample - length() / 2));
};
