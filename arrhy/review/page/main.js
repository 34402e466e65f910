// The page as a whole: which recording and which view, the keys, and finishing.

import { act, afterEachAction, say, sayNothing } from "./actions.js";
import * as groups from "./groups.js";
import { timeOf } from "./paper.js";
import * as recording from "./recording.js";
import { edit, get, post, request, review } from "./server.js";

const byId = (id) => document.getElementById(id);
const views = { groups, recording };
const finishing = byId("finishing");
let shown = "groups";

async function open(number) {
  Object.assign(review, { number, summary: null });
  sayNothing();
  for (const name in views) byId(name).hidden = true;
  byId("progress").textContent = "Opening…";
  history.replaceState(null, "", `#${number + 1}`);
  groups.start((sample) => {
    shown = "recording";
    recording.show(sample);
  });
  recording.start();
  review.summary = await get("summary").finally(() => (byId("progress").textContent = ""));
  shown = review.summary.groups.length ? "groups" : "recording";
  // From here on they keep what is typed, even if the dialog is closed.
  byId("patient").value = review.summary.patient;
  byId("comment").value = review.summary.comment;
}

function checkedPart() {
  const { beats, checked_beats, episodes, checked_episodes } = review.summary;
  const [some, all] = [checked_beats, beats].map((count) => count.toLocaleString("en"));
  return `${some} of ${all} beats and ${checked_episodes} of ${episodes} episodes checked`;
}

afterEachAction(() => {
  const { warnings, can_undo, can_redo, is_finished } = review.summary;
  for (const name in views) {
    byId(name).hidden = name !== shown;
    byId(`tab-${name}`).ariaCurrent = String(name === shown);
  }
  Object.assign(byId("warnings"), { textContent: warnings.join(" "), hidden: !warnings.length });
  byId("progress").textContent = checkedPart() + (is_finished ? " · finished" : "");
  byId("undo").disabled = !can_undo;
  byId("redo").disabled = !can_redo;
  return views[shown].draw();
});

async function press(key) {
  if (!review.summary) return;
  if (key === "g" || key === "r") shown = key === "g" ? "groups" : "recording";
  else if (key === "?") byId("keys").showModal();
  else if (!/^u$/i.test(key)) await views[shown].press(key);
  else await undoOrRedo(key === "u");
}

async function undoOrRedo(isUndo) {
  const { text, group, sample } = (await edit({ edit: isUndo ? "undo" : "redo" })).change;
  shown = group === undefined ? "recording" : "groups";
  if (group === undefined) recording.reveal(sample);
  else groups.show(group);
  say(`${isUndo ? "Undid" : "Redid"} ${text}${group === undefined ? ` at ${timeOf(sample)}` : ""}.`);
}

document.onkeydown = (event) => {
  const isCommand = event.metaKey || (event.ctrlKey && !event.altKey);
  const isOwn = event.target.matches("select") || (event.target.matches("button") && /^(Enter| )$/.test(event.key));
  if (document.querySelector("dialog[open]") || isOwn || (isCommand && !/^[zy]$/i.test(event.key))) return;
  if (/^(Tab|F\d+|Shift|Alt.*)$/.test(event.key) || (event.altKey && event.key.length > 1)) return;
  event.preventDefault();
  // A key that is held down may scroll. It must not confirm groups that nobody has seen.
  if (event.repeat && !/^(Arrow.*|Page.*| )$/.test(event.key)) return;
  const key = event.key.length > 1 ? event.key : event.key.toLowerCase(); // whatever Caps Lock says
  const meant = isCommand ? "u" : key;
  const isBackward = (event.shiftKey && /^[jeu]$/.test(meant)) || (isCommand && key === "y");
  act(() => press(isBackward ? meant.toUpperCase() : meant));
};

for (const button of document.querySelectorAll("[data-key]")) {
  button.onclick = (event) => {
    if (event.detail) button.blur(); // after a click, Enter confirms and does not click again
    act(() => press(button.dataset.key));
  };
}

byId("names").onchange = ({ target }) => {
  target.blur();
  act(() => open(target.selectedIndex));
};

byId("finish").onclick = () =>
  act(() => {
    if (!review.summary) return;
    byId("unchecked").textContent = `${checkedPart()}.`;
    byId("refusal").textContent = "";
    byId("finish").blur();
    finishing.showModal();
  });

byId("cancel").onclick = () => finishing.close();

finishing.querySelector("form").onsubmit = (event) => {
  event.preventDefault();
  act(async () => {
    try {
      const [patient, comment] = [byId("patient").value, byId("comment").value];
      const { page, record } = await post("finish", { patient, comment });
      say(`Finished. The Holter page is ${page}, and the record for retraining is ${record}.`, false, 30);
    } catch (error) {
      if (!error.isOutOfDate) return (byId("refusal").textContent = error.message);
      finishing.close();
      throw error;
    }
    finishing.close();
  });
};

window.onresize = () => act(() => {});

act(async () => {
  const names = await request("api/names");
  const number = Math.max(0, Math.min((parseInt(location.hash.slice(1)) || 1) - 1, names.length - 1));
  byId("names").append(...names.map((name) => new Option(name)));
  byId("names").selectedIndex = number;
  await open(number);
});
