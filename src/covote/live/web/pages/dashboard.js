// The operator's page. It draws each overview that the hub sends, and keeps nothing of its own.

import { byId, element } from "./dom.js";
import { offerDownloads } from "./downloads.js";
import { connect } from "./socket.js";
import { TASKS } from "./wording.js";

const STATES = {
  ready: "Not started",
  running: "Running",
  paused: "Paused",
  stopped: "Stopped",
  finished: "Finished",
};
const REASONS = {
  all: "after all votes",
  fastest: "on the fastest votes",
  threshold: "once sure enough",
  deadline: "at the deadline",
  stopped: "when stopped",
};
// The plot of accuracy, in the units of its viewBox in dashboard.html.
const PLOT = { left: 40, width: 560, bottom: 106, height: 100 };

const percent = (share) => (share == null ? "–" : `${Math.round(100 * share)}%`);
const small = (text) => element("small", "", text ?? "");
// `level` is "good", "poor" or "bad", which the style sheet gives a sign and a colour.
const light = ({ level, text }) => element("span", level, text);

// Unchanged content is left alone, so that text can be selected and lists scrolled.
function fill(target, ...content) {
  const fresh = element("div", "", ...content);
  if (fresh.innerHTML !== target.innerHTML) target.replaceChildren(...fresh.childNodes);
}

const put = (id, ...content) => fill(byId(id), ...content);

function notify(text) {
  put("notice", text);
  byId("notice").hidden = !text;
}

let newLinks = null; // shown with the next overview, which has the members' order
const send = connect({
  open: () => document.querySelector("main").classList.remove("stale"),
  close(reason) {
    notify(reason ?? "The hub is not answering. This page reconnects as soon as it is back.");
    put("state", "Not connected");
    byId("state").dataset.state = "";
    document.querySelector("main").classList.add("stale");
    for (const button of document.querySelectorAll("nav button")) button.disabled = true;
  },
  message(message) {
    if (message.event === "links") newLinks = message.links;
    if (message.event !== "overview") return;
    if (newLinks) showSeats(newLinks, message.members);
    newLinks = null;
    const labels = TASKS[message.task]?.labels ?? {};
    const label = (option) => (Object.hasOwn(labels, option) ? labels[option] : option);
    showControls(message);
    showDecision(message, label);
    showAccuracy(message.accuracy);
    showMembers(message, label);
    showRepeats(message.repeats);
    showFaults(message.faults);
  },
});

offerDownloads(byId("exports"), byId("exporting"));
byId("signals").href = `signals${location.hash}`;
byId("start").onclick = () => send({ event: "start" });
byId("pause").onclick = () => send({ event: "pause" });
byId("stop").onclick = () => {
  if (confirm("End the sitting for everyone?")) send({ event: "stop" });
};

function showControls(overview) {
  const { state, simulated, decided, planned, undecided, awaited, deserted } = overview;
  const running = state === "running";
  const over = state === "stopped" || state === "finished";
  const held = running && awaited.length > 0;
  put("state", STATES[state]);
  byId("state").dataset.state = state;
  byId("simulated").hidden = !simulated;
  if (planned) put("progress", `Trials decided: ${decided} of ${planned}`);
  else put("progress", `Trials decided: ${decided}. Open: ${undecided}`);
  if (held) put("start", "Go on without them");
  else put("start", state === "paused" ? "Resume" : "Start");
  byId("start").disabled = over || (running && !held);
  byId("pause").disabled = !running;
  byId("stop").disabled = over;
  put("journal", `Journal: ${overview.journal}`);
  put("opening", overview.opening);
  if (over) notify("The sitting is over. Its votes, decisions and report are at the foot of this page.");
  else if (state === "ready") notify(adviceOnSignals(overview));
  else if (held) notify(`Waiting for these members to be ready: ${awaited.join(", ")}.`);
  else if (running && deserted) notify("Waiting for a member to be ready.");
  else if (state === "paused" && !planned) notify("Paused: votes are stored, and nothing is decided.");
  else notify("");
}

function adviceOnSignals({ members, wants_eeg }) {
  const lacksEeg = ({ kind, signal }) => (signal ? signal.level !== "good" : wants_eeg && kind === "human");
  const ids = members.filter((member) => !member.absent && lacksEeg(member)).map(({ id }) => id);
  return ids.length ? `There is no good EEG yet from ${ids.join(", ")}. See the signal check before you start.` : "";
}

function showRepeats(n) {
  const votes = n === 1 ? "1 vote was" : `${n} votes were`;
  put(
    "repeats",
    `${votes} for a trial that the member had voted on before: stored, but not counted. `,
    "If this is another sitting, end the hub and start it with --new.",
  );
  byId("repeats").hidden = !n;
  document.querySelector('[data-file="repeats.csv"]').hidden = !n;
}

function showDecision({ decision, fitted }, label) {
  if (!decision) return;
  const { trial, choice, truth, confidence, reason, tie } = decision;
  const verdict = choice === truth ? { level: "good", text: "Right. " } : { level: "bad", text: "Wrong. " };
  const how = `Trial ${trial}, ${REASONS[reason]}${tie ? "; a tie, drawn by lot" : ""}.`;
  put("choice", label(choice) ?? "Nobody voted");
  put("verdict", truth === null || choice === null ? "" : light(verdict), how);
  Object.assign(byId("confidence-meter"), { value: confidence, hidden: false });
  const basis = fitted ? "fitted to this team" : "a first guess, not yet fitted to this team";
  put("confidence", `Confidence ${percent(confidence)}: ${basis}.`);
}

function showAccuracy(accuracy) {
  put("scored", accuracy.trials ? `Trials scored: ${accuracy.trials}` : "No truth is known yet");
  for (const who of ["team", "majority"]) {
    const shares = accuracy[who];
    const steps = Math.max(shares.length - 1, 1);
    const point = (share, at) => {
      const x = PLOT.left + (PLOT.width * at) / steps;
      const y = PLOT.bottom - PLOT.height * share;
      return `${x},${y}`;
    };
    put(`${who}-score`, percent(shares.at(-1)));
    byId(`${who}-line`).setAttribute("points", shares.map(point).join(" "));
  }
}

// The contents of the columns Vote, RT, Rating, Chance right and Weight.
function voteCells(vote, heaviest, label) {
  if (!vote) return [["–"], [], [], [], []];
  if (vote.choice === null) return [["Missed"], [], [], [], []];
  const bar = element("meter", "");
  bar.value = heaviest > 0 ? Math.max(vote.weight, 0) / heaviest : 0;
  const dropped = vote.dropped_frames ? `frames dropped: ${vote.dropped_frames}` : "";
  const noEeg = vote.no_eeg ? `without EEG: ${vote.no_eeg}` : "";
  return [
    [label(vote.choice), small(vote.late ? "after the decision" : "")],
    [vote.rt === null ? "–" : `${vote.rt.toFixed(2)}\u00a0s`, small(dropped)],
    [vote.confidence ?? "–"],
    [percent(vote.p_correct), small(noEeg || (vote.repaired ? `EEG repaired: ${vote.repaired}` : ""))],
    vote.weight === null ? ["Waiting for EEG"] : [bar, vote.weight.toFixed(2)],
  ];
}

// A row stays in the page while its cells change, or a click on its button could get lost.
function memberRow(at, n_cells) {
  if (byId("members").rows[at]) return byId("members").rows[at];
  const row = byId("members").insertRow();
  while (row.cells.length < n_cells) row.insertCell();
  row.insertCell().append(element("button", ""));
  return row;
}

function showMembers({ members, trial, weights, streams, wants_eeg }, label) {
  const heaviest = Math.max(...members.map(({ vote }) => vote?.weight ?? 0));
  members.forEach(({ id, kind, connection, signal, vote, absent }, at) => {
    const noSignal = wants_eeg && kind === "human" ? light({ level: "poor", text: "No stream" }) : "–";
    const cells = [
      [element("b", "", id), small(kind === "agent" ? "agent" : "")],
      [absent ? "Absent" : light(connection)],
      signal ? [light(signal), small(signal.facts)] : [noSignal],
      ...voteCells(vote, heaviest, label),
    ];
    const row = memberRow(at, cells.length);
    cells.forEach((cell, column) => fill(row.cells[column], ...cell));
    row.className = absent ? "absent" : "";
    const button = row.querySelector("button");
    fill(button, absent ? "Mark as back" : "Mark absent");
    button.hidden = connection.text === "Scripted";
    button.onclick = () => send({ event: absent ? "back" : "absent", member: id });
  });
  put("trial", trial ? `on trial ${trial}` : "");
  put("weights", `Weights: ${weights}.`);
  put("streams", streams ? `LSL streams in sight: ${streams.join(", ") || "none"}.` : "");
}

function showSeats(links, members) {
  const seated = members.filter(({ id }) => Object.hasOwn(links, id));
  const seats = seated.map(({ id }) => {
    const link = links[id];
    const field = element("input", "");
    field.value = link;
    field.readOnly = true;
    field.ariaLabel = `The link for ${id}`;
    field.onfocus = () => field.select();
    const open = Object.assign(element("a", "", "Open"), { href: link, target: "_blank" });
    return element("li", "", element("b", "", id), field, open);
  });
  byId("seats").replaceChildren(...seats);
  const help = "Give each member their own link, and keep this page out of their sight.";
  put("seat-help", seats.length ? help : "Everyone votes over LSL.");
}

function showFaults(faults) {
  const item = ({ member, text, times, time }) => {
    const when = element("span", "soft", `${new Date(1000 * time).toLocaleTimeString()} `);
    const who = element("b", "", member ? `${member}: ` : "");
    return element("li", "", when, who, text, times > 1 ? ` (${times} times)` : "");
  };
  if (faults.length) put("faults", ...faults.map(item));
  else put("faults", element("li", "soft", "None so far."));
}
