// The groups: a card of overlaid beats for each, and the chosen one's examples in context.

import { act, say } from "./actions.js";
import { colourOf, drawLeads, drawStrip, surface, timeOf, write } from "./paper.js";
import { edit, get, review } from "./server.js";

const cards = document.getElementById("cards");
const examples = document.getElementById("examples");
const overlays = new Map();
let chosen = null;
let turn = 0;
let showBeat = () => {};

export function start(onExampleClicked) {
  showBeat = onExampleClicked;
  chosen = null;
  overlays.clear();
}

function current() {
  const { groups } = review.summary;
  const found = groups.find((each) => each.group === chosen);
  return found ?? groups.find((each) => !each.checked) ?? groups[0];
}

function choose(group) {
  chosen = group?.group ?? chosen;
  turn = 0;
}

function move(steps) {
  const { groups } = review.summary;
  choose(groups[groups.indexOf(current()) + steps]);
}

async function decide(label) {
  const { group } = current();
  const { groups } = await edit({ edit: "group", group, label });
  const place = groups.findIndex((each) => each.group === group);
  const next = [...groups.slice(place), ...groups].find((each) => !each.checked);
  choose(next ?? groups[place]);
  if (!next) say("Every group is checked. Now check the episodes in the recording, and finish.");
}

export async function press(key) {
  if (!current()) return;
  const columns = getComputedStyle(cards).gridTemplateColumns.split(" ").length;
  const steps = { ArrowLeft: -1, ArrowRight: 1, ArrowUp: -columns, ArrowDown: columns }[key];
  if (steps) move(steps);
  else if (key === "Enter") await decide(current().label);
  else if (key === "Delete") await decide("X");
  else if (/^[nsvfqx]$/i.test(key)) await decide(key.toUpperCase());
  else if (key === "o") turn += 1;
  else if (key === "d") {
    choose(current());
    await edit({ edit: "split", group: chosen });
  }
}

export function show(group) {
  choose({ group });
}

export async function draw() {
  const group = current();
  const scrolled = cards.scrollTop;
  inView.disconnect();
  cards.replaceChildren(...review.summary.groups.map((each) => card(each, each === group)));
  cards.scrollTop = scrolled;
  if (!group) return examples.replaceChildren("No beats were found, so there are no groups.");
  cards.querySelector('[aria-selected="true"]').scrollIntoView({ block: "nearest" });
  const { strips } = await get("examples", { group: group.group, turn });
  examples.replaceChildren(...strips.map(() => document.createElement("canvas")));
  strips.forEach((strip, place) => {
    const canvas = examples.children[place];
    const { pen, height } = drawStrip(canvas, strip, { chosen: strip.at });
    write(pen, timeOf(strip.at), "#5a6575", 4, height - 4);
    canvas.title = "Show it in the recording";
    canvas.onclick = () => act(() => showBeat(strip.at));
  });
}

function card(group, isChosen) {
  const make = (tag, textContent = "", className = "") =>
    Object.assign(document.createElement(tag), { textContent, className });
  const element = make("div", "", group.checked ? "card checked" : "card");
  const [badge, canvas] = [make("b", group.label), make("canvas")];
  const count = `${group.beats.toLocaleString("en")} beat${group.beats === 1 ? "" : "s"}`;
  const was = group.label === group.model_label ? "" : `, was ${group.model_label}`;
  const state = group.checked ? `✓ checked${was}` : `doubt ${(100 * group.doubt).toFixed(1)}%`;
  badge.style.background = colourOf(group.label);
  element.append(badge, count, canvas, make("span", state, "quiet"));
  Object.assign(element, { role: "option", ariaSelected: String(isChosen) });
  element.onclick = () => act(() => choose(group));
  canvas.group = group;
  inView.observe(canvas);
  return element;
}

// A card's beats are fetched when it scrolls into view.
const inView = new IntersectionObserver((entries) => {
  for (const { target, isIntersecting } of entries) {
    if (!isIntersecting) continue;
    inView.unobserve(target);
    const key = `${target.group.beats} beats, ${target.group.digest}`;
    if (!overlays.has(key)) overlays.set(key, get("overlay", { group: target.group.group }));
    overlays.get(key).then(({ beats }) => drawOverlay(target, beats), () => overlays.delete(key));
  }
});

function drawOverlay(canvas, beats) {
  const { pen, width, height } = surface(canvas);
  pen.strokeStyle = "#14181f";
  pen.globalAlpha = Math.max(0.22, 1 / beats.length);
  for (const leads of beats) drawLeads(pen, leads, width, 0, height, 0.9);
}
