// Keys and clicks are carried out one at a time, in order, however fast they come.

import { get, review } from "./server.js";

const message = document.getElementById("message");
let last = Promise.resolve();
let waiting = 0;
let redraw = async () => {};
let fading;

export function afterEachAction(draw) {
  redraw = draw;
}

export function say(text, isError = false, seconds = 8) {
  Object.assign(message, { textContent: text, hidden: false, className: isError ? "error" : "" });
  clearTimeout(fading);
  fading = setTimeout(() => (message.hidden = true), 1000 * seconds);
}

export function sayNothing() {
  message.hidden = true;
}

export function act(action) {
  if (message.className === "error") sayNothing(); // it was about the action before this one
  document.body.ariaBusy = String(++waiting > 0);
  last = last
    .then(action)
    .catch(async (error) => {
      say(error.message + (error.isOutOfDate ? " This page now shows the latest." : ""), true, 20);
      if (error.isOutOfDate) review.summary = await get("summary");
    })
    .then(() => waiting === 1 && review.summary && redraw())
    .catch((error) => say(error.message, true, 20))
    .finally(() => (document.body.ariaBusy = String(--waiting > 0)));
}
