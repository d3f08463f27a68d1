// The signal check. It asks the hub for everyone's streams and for one member's EEG, and draws them.

import { byId, element } from "./dom.js";
import { light, showChannels, update } from "./signals-channels.js";
import { connect } from "./socket.js";

// In milliseconds:
const ASK_EVERY = 200;
const FROZEN_AFTER = 1500;

const ROLES = { eeg: "EEG", votes: "Votes" };
const LOST_HUB = "The hub is not answering. This page reconnects as soon as it is back.";
const BAD_LINK =
  "This link is not valid here. Open the dashboard's link that covote printed, " +
  "and go to the signal check from there.";

let chosen = null; // the member whose EEG is shown; the hub picks the first
let channel = 0; // the traces are those of the page that holds it
let isAsking = false;
let isRunning = false;
let isOperator = false; // only the operator is sent overviews
let latest = { samples: "", since: 0 }; // whose and how many, and when that last changed
let offered = ""; // what the lists of streams were last built from

const send = connect({
  open() {
    isAsking = false;
  },
  close(reason) {
    isOperator = false;
    tell("notice", reason ? BAD_LINK : LOST_HUB);
    tell("summary", "");
    tell("refusal", "");
    setStale(true);
  },
  message(message) {
    if (message.event === "signals") show(message);
    if (message.event === "overview") showSitting(message);
    if (message.event === "refused") tell("refusal", `Not assigned. ${message.why}`);
    if (message.event === "refused" || message.event === "ack") offered = "";
    // A member's token: leave, or this page would hold their seat.
    if (message.event === "status" && !isOperator) location.hash = "";
  },
});

// One question at a time, so that a busy hub is not given a backlog.
setInterval(() => {
  if (!isOperator || isAsking || document.hidden) return;
  isAsking = true;
  send({ event: "signals", member: chosen, channel });
}, ASK_EVERY);

byId("back").href = `./${location.hash}`;

function tell(id, text) {
  byId(id).textContent = text;
  byId(id).hidden = !text;
}

function setStale(isStale) {
  const main = document.querySelector("main");
  main.classList.toggle("stale", isStale);
  main.inert = isStale;
}

function showSitting({ state, simulated }) {
  isOperator = true;
  isRunning = state === "running";
  byId("running").hidden = !isRunning;
  byId("simulated").hidden = !simulated;
}

function show({ members, streams, member, view }) {
  isAsking = false;
  if (!members.some(({ id }) => id === chosen)) chosen = member;
  tell("notice", "");
  setStale(false);
  document.querySelector("main").hidden = false;
  showStreams(streams);
  showMembers(members, streams);
  showChosen(members.find(({ id }) => id === member), view, streams);
}

// With as much as it takes to tell it from the other streams.
function streamName(stream, streams) {
  const parts = [stream.name];
  let alike = streams.filter(({ name }) => name === stream.name);
  for (const fact of ["type", "host", "source_id"]) {
    const same = alike.filter((other) => other[fact] === stream[fact]);
    if (same.length < alike.length && stream[fact]) parts.push(stream[fact]);
    alike = same;
  }
  if (alike.length > 1) parts.push(`#${stream.key.slice(0, 4)}`);
  return parts.join(" · ");
}

function showStreams(streams) {
  const row = (stream) => {
    const { name, type, host, source_id, n_channels, rate, member, can_be, key } = stream;
    const mark = `#${key.slice(0, 4)}`;
    const isMarked = streamName(stream, streams).endsWith(mark);
    const cells = [
      isMarked ? `${name} ${mark}` : name,
      type || "–",
      host,
      source_id || "–",
      n_channels,
      rate ? `${+rate.toFixed(2)} Hz` : "Irregular",
      member ?? (can_be ? "Nobody" : "Neither EEG nor votes"),
    ];
    return element("tr", "", ...cells.map((cell) => element("td", "", cell)));
  };
  update("streams", streams, () => streams.map(row));
  byId("no-streams").hidden = streams.length > 0;
  byId("stream-table").hidden = streams.length === 0;
  const names = streams.filter(({ can_be }) => can_be === "eeg").map(({ name }) => name);
  byId("twins").hidden = new Set(names).size === names.length;
}

function streamPicker(member, role, streams) {
  const fitting = streams.filter(({ can_be }) => can_be === role);
  const option = (stream) => {
    const isAnothers = stream.member !== null && stream.member !== member;
    const text = streamName(stream, streams) + (isAnothers ? ` (swap with ${stream.member})` : "");
    return new Option(text, stream.key, false, stream.member === member);
  };
  const picker = element("select", "", new Option("No stream", ""), ...fitting.map(option));
  picker.setAttribute("aria-label", `${ROLES[role]} stream of ${member}`);
  picker.onchange = () => {
    if (isRunning && !confirm(`The sitting is running. Change the stream of ${member}?`)) {
      offered = "";
      return;
    }
    send({ event: "assign", member, role, stream: picker.value || null, id: 1 });
    choose(member);
  };
  return element("label", "", element("span", "soft", ROLES[role]), picker);
}

function memberItem({ id, roles }, streams) {
  const button = element("button", "", element("b", "", id), element("span", "verdict"));
  button.setAttribute("aria-label", `Show ${id}`);
  button.onclick = () => choose(id);
  const item = element("li", "", button, ...roles.map((role) => streamPicker(id, role, streams)));
  item.dataset.member = id;
  return item;
}

function choose(member) {
  chosen = member;
  channel = 0;
  tell("refusal", "");
}

const signalOf = ({ signal }) => signal ?? { level: "unused", text: "No EEG" };

function showMembers(members, streams) {
  const list = byId("members");
  // Built anew only when streams change, since that closes an open list.
  const offer = JSON.stringify([members.map(({ id, roles }) => [id, roles]), streams]);
  if (offer !== offered) {
    const focused = document.activeElement.getAttribute("aria-label");
    list.replaceChildren(...members.map((member) => memberItem(member, streams)));
    const controls = [...list.querySelectorAll("[aria-label]")];
    controls.find((control) => control.getAttribute("aria-label") === focused)?.focus();
    offered = offer;
  }
  members.forEach((member, at) => {
    const { level, text } = signalOf(member);
    const button = list.children[at].firstChild;
    button.setAttribute("aria-pressed", member.id === chosen);
    Object.assign(button.lastChild, { className: `verdict ${level}`, textContent: text, title: text });
  });
  const withEeg = members.filter(({ signal }) => signal);
  const good = withEeg.filter(({ signal }) => signal.level === "good");
  tell("summary", withEeg.length ? `Good signals: ${good.length} of ${withEeg.length}` : "");
}

function showChosen(member, view, streams) {
  byId("chosen").textContent = member.id;
  byId("facts").textContent = member.facts;
  update("chosen-verdict", signalOf(member), () => [light(signalOf(member))]);
  const hasStream = streams.some((stream) => stream.member === member.id && stream.can_be === "eeg");
  byId("unassigned").hidden = Boolean(view) || hasStream || !member.roles.includes("eeg");
  byId("view").hidden = !view;
  // The last seconds of a stream that has fallen silent must not pass for the present.
  const samples = `${member.id} ${view?.count}`;
  if (samples !== latest.samples) latest = { samples, since: performance.now() };
  const isFrozen = Boolean(view) && performance.now() - latest.since > FROZEN_AFTER;
  byId("view").classList.toggle("frozen", isFrozen);
  byId("frozen").hidden = !isFrozen;
  if (view) showChannels(view, (index) => (channel = index));
}
