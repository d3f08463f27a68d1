// The operator's page. It draws each overview that the hub sends, and keeps nothing of its own.

import { byId, element } from "./dom.js";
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
function put(id, ...content) {
  const fresh = element("div", "", ...content);
  if (fresh.innerHTML !== byId(id).innerHTML) byId(id).replaceChildren(...fresh.childNodes);
}

function notify(text) {
  put("notice", text);
  byId("notice").hidden = !text;
}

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
    if (message.event === "links") showSeats(message.links);
    if (message.event !== "overview") return;
    const label = (option) => TASKS[message.task]?.labels[option] ?? option;
    showControls(message);
    showDecision(message, label);
    showAccuracy(message.accuracy);
    showMembers(message, label);
    showFaults(message.faults);
  },
});

byId("start").onclick = () => send({ event: "start" });
byId("pause").onclick = () => send({ event: "pause" });
byId("stop").onclick = () => {
  if (confirm("End the sitting for everyone?")) send({ event: "stop" });
};

function showControls({ state, simulated, decided, planned, undecided, awaited, deserted, journal }) {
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
  put("journal", `Journal: ${journal}`);
  if (over) notify("The sitting is over. For a report, run covote teams on the journal named below.");
  else if (held) notify(`Waiting for these members to be ready: ${awaited.join(", ")}.`);
  else if (running && deserted) notify("Waiting for a member to be ready.");
  else notify("");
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
  put("scored", `Trials scored: ${accuracy.trials}`);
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
    [vote.rt === null ? "–" : `${vote.rt.toFixed(2)} s`, small(dropped)],
    [vote.confidence ?? "–"],
    [percent(vote.p_correct), small(noEeg)],
    vote.weight === null ? ["Waiting for EEG"] : [bar, vote.weight.toFixed(2)],
  ];
}

function showMembers({ members, trial, weights, streams }, label) {
  const heaviest = Math.max(...members.map(({ vote }) => vote?.weight ?? 0));
  const row = ({ id, kind, connection, signal, vote }) => {
    const cells = [
      [element("b", "", id), small(kind === "agent" ? "agent" : "")],
      [light(connection)],
      signal ? [light(signal), small(signal.facts)] : ["–"],
      ...voteCells(vote, heaviest, label),
    ];
    return element("tr", "", ...cells.map((cell) => element("td", "", ...cell)));
  };
  put("members", ...members.map(row));
  put("trial", trial ? `on trial ${trial}` : "");
  put("weights", `Weights: ${weights}.`);
  put("streams", streams ? `LSL streams in sight: ${streams.join(", ") || "none"}.` : "");
}

function showSeats(links) {
  const seats = Object.entries(links).map(([id, link]) => {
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
