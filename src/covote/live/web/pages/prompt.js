// The words and buttons around the stage, and answers by key, mouse or touch.

import { byId, element } from "./dom.js";

const SIDES = [
  { cap: "F", codes: ["KeyF", "ArrowLeft"], mouse: "Mouse0" },
  { cap: "J", codes: ["KeyJ", "ArrowRight"], mouse: "Mouse2" },
];

let withdrawQuestion = () => {};

// Replaces what is shown, and ends any open question with no answer.
export function show(screen, ...content) {
  withdrawQuestion();
  document.body.dataset.screen = screen;
  byId("prompt").replaceChildren(...content);
  byId("answers").replaceChildren();
}

export const heading = (text) => element("h1", "", text);
export const line = (text, className = "") => element("p", className, text);

// An answer is { value, label, cap, codes }. The cap is what its key shows. Codes name keys by
// position, whatever the keyboard's layout.
const digit = (cap) => ({ cap: `${cap}`, codes: [`Digit${cap}`, `Numpad${cap}`] });

// In a paper's task the two mouse buttons answer too, wherever the pointer is.
export const sides = (options, labels) =>
  options.map((value, at) => {
    const { cap, codes, mouse } = SIDES[at];
    return { value, label: labels[value], cap, codes: [...codes, mouse] };
  });

// The options of a table. More than two get digits: their own, if that is what they are.
export function keyed(options) {
  const areDigits = options.every((option) => /^\d$/.test(option));
  return options.map((value, at) => {
    const key = options.length === 2 ? SIDES[at] : digit(areDigits ? value : (at + 1) % 10);
    return { value, label: value, cap: key.cap, codes: key.codes };
  });
}

export const scale = (labels) => labels.map((label, at) => ({ value: at + 1, label, ...digit(at + 1) }));

// Shows a button per answer, and gives the buttons.
// Those that are `varying` between trials stay out of sight until the stimulus comes.
export function offer(answers, varying = false) {
  byId("answers").classList.toggle("varying", varying);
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
    let timer;
    if (seconds) timer = setTimeout(finish, since + 1000 * seconds - performance.now(), null);

    // Each of these gives the index of an answer, or -1.
    const byCode = (code) => answers.findIndex(({ codes }) => codes.includes(code));
    const byButton = (event) => buttons.indexOf(event.target.closest?.("button"));
    const byKey = (event) => {
      const pressesButton = /Enter|Space/.test(event.code) && byButton(event) >= 0;
      return pressesButton ? byButton(event) : byCode(event.code);
    };
    const byPointer = (event) => {
      if (event.button === 0 && byButton(event) >= 0) return byButton(event);
      return event.pointerType === "mouse" ? byCode(`Mouse${event.button}`) : -1;
    };

    const take = (event, at) => {
      if (at < 0 || event.repeat || event.timeStamp <= since) return;
      event.preventDefault();
      finish({ value: answers[at].value, time: event.timeStamp });
    };
    const { signal } = listening;
    addEventListener("keydown", (event) => take(event, byKey(event)), { signal });
    addEventListener("pointerdown", (event) => take(event, byPointer(event)), { signal });
    withdrawQuestion = () => finish(null);
  });
}

// The right mouse button is an answer.
addEventListener("contextmenu", (event) => event.preventDefault());
