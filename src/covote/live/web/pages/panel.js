// The words and buttons around the stage, and answers by key, mouse or touch.

import { byId, element } from "./socket.js";

let withdraw = () => {};

// Replaces what is shown, and ends any open question with no answer.
export function show(screen, ...content) {
  withdraw();
  document.body.dataset.screen = screen;
  byId("panel").replaceChildren(...content);
  byId("answers").replaceChildren();
}

export const heading = (text) => element("h1", "", text);
export const line = (text, className = "") => element("p", className, text);

// An answer is { value, label, cap, codes }. Codes name keys by position, whatever the layout.
export const sides = (options, labels) =>
  options.map((value, at) => ({
    value,
    label: labels[value],
    cap: ["F", "J"][at],
    codes: [["KeyF", "ArrowLeft", "Mouse0"], ["KeyJ", "ArrowRight", "Mouse2"]][at],
  }));

export const scale = (labels) =>
  labels.map((label, at) => ({
    value: at + 1,
    label,
    cap: `${at + 1}`,
    codes: [`Digit${at + 1}`, `Numpad${at + 1}`],
  }));

export function offer(answers) {
  const buttons = answers.map(({ cap, label }) => element("button", "", element("kbd", "", cap), label));
  byId("answers").replaceChildren(...buttons);
  return buttons;
}

// Gives { value, time }, or null after `seconds`. The time is the input event's own, and input
// from before `since` is ignored. Buttons that are on show already stay, so nothing flickers.
export function ask(answers, seconds = null, since = performance.now()) {
  const shown = [...byId("answers").children];
  const buttons = shown.length ? shown : offer(answers);
  return new Promise((resolve) => {
    const listening = new AbortController();
    const finish = (answer) => {
      listening.abort();
      clearTimeout(timer);
      resolve(answer);
    };
    const timer = seconds && setTimeout(finish, since + 1000 * seconds - performance.now(), null);
    const hear = (event, code, pressed) => {
      const at = pressed >= 0 ? pressed : answers.findIndex(({ codes }) => codes.includes(code));
      if (at < 0 || event.repeat || event.timeStamp <= since) return;
      event.preventDefault();
      finish({ value: answers[at].value, time: event.timeStamp });
    };
    const under = (event) => buttons.indexOf(event.target.closest?.("button"));
    const onKey = (event) => hear(event, event.code, /Enter|Space/.test(event.code) ? under(event) : -1);
    const onPointer = (event) => {
      const code = event.pointerType === "mouse" ? `Mouse${event.button}` : "";
      hear(event, code, event.button ? -1 : under(event));
    };
    addEventListener("keydown", onKey, { signal: listening.signal });
    addEventListener("pointerdown", onPointer, { signal: listening.signal });
    withdraw = () => finish(null);
  });
}

addEventListener("contextmenu", (event) => event.preventDefault());
