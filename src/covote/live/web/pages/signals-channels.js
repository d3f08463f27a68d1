// One member's EEG in the signal check: the head map, the traces, the mains and the model's fit.

import { byId, element } from "./dom.js";

const EQUATOR = 130; // the head's radius in the viewBox of signals.html
const MOST_LABELLED = 70; // on a denser cap, only channels with a problem are named
const MOST_NAMED = 12;
// Each level has a shape, so that colour is never the only sign.
const DISC = "M-1 0a1 1 0 0 0 2 0a1 1 0 0 0-2 0";
const SHAPES = { good: DISC, unused: DISC, poor: "M0-1.4 1.4 1H-1.4z", bad: "M-1-1 1 1M-1 1 1-1" };

const drawnFrom = new Map();

// Builds an element's content only if its data have changed, so that clicks and selections hold.
export function update(id, data, build) {
  const key = JSON.stringify(data);
  if (drawnFrom.get(id) !== key) byId(id).replaceChildren(...build());
  drawnFrom.set(id, key);
}

export const light = ({ level, text }) => element("span", level, text);

function svg(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

// `turnTo` is given the index of a channel whose trace is wanted.
export function showChannels(view, turnTo) {
  const channels = view.channels.map((channel, index) => ({ ...channel, index }));
  const isOnHead = ({ place }) => place !== null;
  const beside = channels.filter((channel) => !isOnHead(channel));
  const isUnused = ({ level }) => level === "unused";
  showHead(channels.filter(isOnHead), turnTo);
  showChips("unplaced", "Position not known (see eeg.cap)", beside.filter((c) => !isUnused(c)), turnTo);
  showChips("unused", "Not used", channels.filter(isUnused), turnTo);
  showProblems(channels.filter(({ level }) => level === "poor" || level === "bad"));
  showTraces(view, turnTo);
  for (const id of ["mains", "fit"]) update(id, view[id], () => [light(view[id])]);
}

function showHead(channels, turnTo) {
  const size = Math.min(7, 45 / Math.sqrt(channels.length));
  const electrode = ({ label, level, state, place: [right, front], index }) => {
    const isNamed = channels.length <= MOST_LABELLED || level === "poor" || level === "bad";
    const mark = svg(
      "g",
      { class: level, transform: `translate(${EQUATOR * right} ${-EQUATOR * front})` },
      svg("title", {}, `${label}: ${state}`),
      svg("path", { d: SHAPES[level], transform: `scale(${size})` }),
      svg("text", { y: size + 9 }, isNamed ? label : ""),
    );
    mark.onpointerdown = () => turnTo(index);
    return mark;
  };
  byId("head").toggleAttribute("hidden", channels.length === 0);
  // Channels with a problem are drawn last, so that no neighbour covers their names.
  const ordered = channels.toSorted((a, b) => (a.level !== "good") - (b.level !== "good"));
  update("electrodes", channels, () => ordered.map(electrode));
}

function showChips(id, heading, channels, turnTo) {
  const chip = ({ label, level, state, index }) =>
    Object.assign(element("button", level, label), { title: state, onclick: () => turnTo(index) });
  const build = () => [element("p", "soft", heading), element("div", "chips", ...channels.map(chip))];
  update(id, channels, build);
  byId(id).hidden = channels.length === 0;
}

function showProblems(channels) {
  const line = (state) => {
    const alike = channels.filter((channel) => channel.state === state);
    const names = alike.slice(0, MOST_NAMED).map(({ label }) => label);
    const more = alike.length > MOST_NAMED ? ` and ${alike.length - MOST_NAMED} more` : "";
    return light({ level: alike[0].level, text: `${state}: ${names.join(", ")}${more}` });
  };
  update("problems", channels, () => [...new Set(channels.map(({ state }) => state))].map(line));
}

// In rows: 0 is the middle of the trace's own. A missing value lifts the pen.
function tracePath(values, microvoltsPerRow, reach) {
  let pen = "M";
  const step = (value, at) => {
    if (value === null) {
      pen = "M";
      return "";
    }
    const y = Math.max(-reach, Math.min(reach, -value / microvoltsPerRow));
    const command = `${pen}${at} ${y.toFixed(2)}`;
    pen = "L";
    return command;
  };
  return values.map(step).join("");
}

function showTraces({ channels, first, traces, width, sizes, note }, turnTo) {
  const row = (values, at) => {
    const { label, level, state } = channels[first + at];
    // A wild channel is kept to its own row, so that it does not hide its neighbours.
    const d = tracePath(values, byId("gain").value, level === "good" ? 2 : 0.45);
    const viewBox = `${values.length - width} -0.5 ${width} 1`;
    const plot = svg("svg", { viewBox, preserveAspectRatio: "none" }, svg("path", { d }));
    const verdict = element("span", "soft", level === "good" ? `${sizes[at]} µV` : state);
    const made = element("div", "", light({ level, text: label }), plot, verdict);
    made.dataset.level = level;
    return made;
  };
  const end = first + traces.length;
  byId("traces").replaceChildren(...traces.map(row));
  byId("range").textContent = `Channels ${first + 1}–${end} of ${channels.length}`;
  byId("trace-note").textContent = note;
  Object.assign(byId("earlier"), { disabled: first === 0, onclick: () => turnTo(first - 1) });
  Object.assign(byId("later"), { disabled: end === channels.length, onclick: () => turnTo(end) });
}
