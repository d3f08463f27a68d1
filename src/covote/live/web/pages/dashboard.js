// The operator's page. It draws each overview that the hub sends, and keeps nothing of its own.

import { byId, connect, element } from "./socket.js";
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

const percent = (share) => (share == null ? "–" : `${Math.round(100 * share)}%`);
const small = (text) => element("small", "", text ?? "");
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
byId("stop").onclick = () => confirm("End the sitting for everyone?") && send({ event: "stop" });

function showControls({ state, simulated, decided, planned, undecided, awaited, deserted, journal }) {
  const running = state === "running";
  const over = state === "stopped" || state === "finished";
  const held = running && awaited.length > 0;
  put("state", STATES[state]);
  byId("state").dataset.state = state;
  byId("simulated").hidden = !simulated;
  put("progress", `Trials decided: ${decided}${planned ? ` of ${planned}` : `. Open: ${undecided}`}`);
  put("start", held ? "Go on without them" : state === "paused" ? "Resume" : "Start");
  byId("start").disabled = over || (running && !held);
  byId("pause").disabled = !running;
  byId("stop").disabled = over;
  put("journal", `Journal: ${journal}`);
  if (over) notify("The sitting is over. For a report, run covote teams on the journal named below.");
  else if (held) notify(`Waiting for these members to be ready: ${awaited.join(", ")}.`);
  else notify(running && deserted ? "Waiting for a member to be ready." : "");
}

function showDecision({ decision, fitted }, label) {
  if (!decision) return;
  const { trial, choice, truth, confidence, reason, tie } = decision;
  const right = choice === truth;
  const verdict = { level: right ? "good" : "bad", text: right ? "Right. " : "Wrong. " };
  const how = `Trial ${trial}, ${REASONS[reason]}${tie ? "; a tie, drawn by lot" : ""}.`;
  put("choice", label(choice) ?? "Nobody voted");
  put("verdict", truth === null || choice === null ? "" : light(verdict), how);
  Object.assign(byId("sureness"), { value: confidence, hidden: false });
  const basis = fitted ? "fitted to this team" : "a first guess, not yet fitted to this team";
  put("confidence", `Confidence ${percent(confidence)}: ${basis}.`);
}

function showAccuracy(accuracy) {
  put("scored", `Trials scored: ${accuracy.trials}`);
  for (const who of ["team", "majority"]) {
    const shares = accuracy[who];
    const point = (share, at) => `${40 + (560 * at) / (shares.length - 1 || 1)},${106 - 100 * share}`;
    put(`${who}-score`, percent(shares.at(-1)));
    byId(`${who}-line`).setAttribute("points", shares.map(point).join(" "));
  }
}

function voteCells(vote, heaviest, label) {
  if (!vote) return [["–"], [], [], [], []];
  if (vote.choice === null) return [["Missed"], [], [], [], []];
  const bar = Object.assign(element("meter", ""), { value: vote.weight / heaviest || 0 });
  const dropped = vote.dropped_frames ? `frames dropped: ${vote.dropped_frames}` : "";
  return [
    [label(vote.choice), small(vote.late ? "after the decision" : "")],
    [vote.rt === null ? "–" : `${vote.rt.toFixed(2)} s`, small(dropped)],
    [vote.confidence ?? "–"],
    [percent(vote.p_correct), small(vote.no_eeg && `without EEG: ${vote.no_eeg}`)],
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
    const field = Object.assign(element("input", ""), { value: link, readOnly: true });
    Object.assign(field, { ariaLabel: `The link for ${id}`, onfocus: () => field.select() });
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
    const who = element("b", "", member && `${member}: `);
    return element("li", "", when, who, text, times > 1 ? ` (${times} times)` : "");
  };
  put("faults", ...(faults.length ? faults.map(item) : [element("li", "soft", "None so far.")]));
}
