// A member's page: instructions, trials, breaks and the end.

import { byId, element } from "./dom.js";
import { ask, heading, line, offer, scale, show, sides } from "./prompt.js";
import { Seat } from "./seat.js";
import { present } from "./stage.js";
import { CONFIDENCE, TASKS, TRUST } from "./wording.js";

const ADVICE_SECONDS = 2; // as in tasks/plan.py
const READY = [{ value: true, label: "I am ready", cap: "Space", codes: ["Space", "Enter"] }];

let status = null; // the hub's latest word on the sitting
let readyFor = null; // the block for which the member has said that they are ready
let ratedBlock = null; // the last one after which they rated their trust
let instructed = false;
let underWay = false; // a trial of this block has been played
let current = null; // the trial being played
let queued = 0; // trials and results that are being shown, or wait to be
let queue = Promise.resolve();

const sleep = (seconds) => new Promise((resolve) => setTimeout(resolve, 1000 * seconds));
const label = (option) => TASKS[status.task].labels[option];
const choices = () => sides(status.options, TASKS[status.task].labels);

// Trials and results are shown one after another, and nothing interrupts them.
function enqueue(work) {
  queued++;
  queue = queue
    .then(work)
    .catch(reportError)
    .then(() => {
      queued--;
      if (!queued) showStatus();
    });
}

const handlers = {
  status(message) {
    status = message;
    byId("who").textContent = `Seat: ${status.member}`;
    if (!queued) showStatus();
  },
  trial: (trial) => enqueue(() => play(trial)),
  result: (result) => enqueue(() => showResult(result)),
  advice(advice) {
    if (current?.trial === advice.trial) current.advice = advice;
  },
};

const seat = new Seat({
  open() {
    byId("offline").hidden = true;
    if (!current) seat.send({ event: "idle" });
    if (readyFor !== null) seat.send({ event: "ready", block: readyFor });
  },
  close(reason) {
    byId("offline").hidden = Boolean(reason) || isOver();
    if (reason) {
      status = null;
      show("closed", heading("Not connected"), line(reason));
    }
  },
  message: (message) => handlers[message.event]?.(message),
});

// A hidden page gets no frames, so it cannot show stimuli.
document.addEventListener("visibilitychange", () => {
  if (!document.hidden || readyFor === null || isOver()) return;
  readyFor = null;
  seat.send({ event: "away" });
  if (!queued) showStatus();
});

function isOver() {
  return status?.state === "stopped" || status?.block > status?.blocks;
}

// What the page shows outside trials and results.
function showStatus() {
  if (!status) return;
  if (status.trust && status.trust !== ratedBlock) askTrust();
  else if (isOver()) show("end", heading("Thank you"), line("That was all. You may close this page."));
  else if (readyFor !== status.block) askReady();
  else if (status.state === "paused") show("paused", heading("Paused"), line("Please wait."));
  else if (underWay) showKeys();
  else show("waiting", line("You are ready. The next trial begins when the team is.", "soft"));
}

// The keys stay in view between trials, so that only the stimulus changes on the screen.
function showKeys(screen = "between") {
  show(screen);
  offer(choices());
}

async function askReady() {
  const { block, blocks } = status;
  const task = TASKS[status.task];
  const next = block ? `block ${block} of ${blocks}` : "practice, which does not count";
  const keys = choices().map(({ cap, label }) => element("span", "", element("kbd", "", cap), label));
  const ending = [element("div", "keys", ...keys), line(`Next: ${next}.`, "soft")];
  if (instructed) {
    const hint = line("Blink, stretch, and go on when you like.");
    show("break", heading("Take a short break"), hint, ...ending);
  } else {
    const steps = element("ol", "", ...task.steps.map((step) => element("li", "", step)));
    show("instructions", heading(task.title), steps, ...ending);
  }
  if (!(await ask(READY))) return;
  instructed = true;
  underWay = false;
  readyFor = block;
  seat.send({ event: "ready", block });
  showStatus();
}

async function askTrust() {
  const block = status.trust;
  show("trust", heading("How much do you trust the agent?"));
  const answer = await ask(scale(TRUST));
  if (!answer) return;
  ratedBlock = block;
  seat.deliver({ event: "trust", block, rating: answer.value });
  showStatus();
}

async function play(trial) {
  current = trial;
  underWay = true;
  try {
    const vote = await respond(trial);
    if (status.advised && vote.choice !== null) await rate(trial, vote);
    seat.deliver(vote);
    await warnIfSlow(trial, vote);
    if (status.advised) await reconsider(trial, vote);
  } finally {
    current = null;
    seat.send({ event: "idle", trial: trial.trial });
  }
}

// Shows the stimulus, and gives the vote. The member may answer while it is still on the screen.
async function respond({ trial, screens, limit }) {
  showKeys("trial");
  let droppedFrames; // a promise, which is kept once the last screen is over
  const onset = await new Promise((resolve) => {
    droppedFrames = present(screens, resolve);
  });
  seat.mark("stimulus", trial, onset);
  document.body.dataset.screen = "respond";
  const answer = await ask(choices(), limit, onset);
  const vote = {
    event: "vote",
    trial,
    choice: answer?.value ?? null,
    rt: answer ? (answer.time - onset) / 1000 : null,
    onset: seat.lslTime(onset),
    clock_error: seat.clock?.error,
  };
  seat.draft(vote);
  if (answer) seat.mark("response", trial, answer.time);
  return { ...vote, dropped_frames: await droppedFrames };
}

async function rate({ trial, limit }, vote) {
  show("rating", heading("How confident are you?"));
  const answer = await ask(scale(CONFIDENCE), limit);
  if (answer) seat.mark("rating", trial, answer.time);
  vote.confidence = answer?.value;
}

// After a miss, or a response slower than `hurry` seconds.
async function warnIfSlow({ hurry }, { choice, rt }) {
  const slow = hurry && rt > hurry;
  showKeys();
  if (choice !== null && !slow) return;
  if (slow) await sleep(0.6); // keeps the words out of the EEG that follows the response
  show("slow", heading(slow ? "Faster, please" : "Too slow"));
  await sleep(0.5);
  showKeys();
}

// Shows the agent's advice beside the member's vote, and asks for the second decision.
async function reconsider(trial, vote) {
  await sleep(Math.max(trial.pause, 0.3));
  // Advice comes only once the vote is in the journal, which may take a moment more.
  for (let tries = 0; !trial.advice && tries < 20; tries++) await sleep(0.1);
  if (!trial.advice) return;
  const card = (who, { choice, confidence }) =>
    element(
      "div",
      "card",
      line(who, "soft"),
      element("strong", "", label(choice) ?? "No answer"),
      line(CONFIDENCE[confidence - 1] ?? "No rating"),
    );
  show("advice", element("div", "pair", card("You", vote), card("The agent", trial.advice)));
  seat.mark("advice", trial.trial, performance.now());
  await sleep(ADVICE_SECONDS);
  show("second", heading("What is your final decision?"));
  const asked = performance.now();
  const answer = await ask(choices(), trial.limit, asked);
  if (!answer) return;
  seat.mark("second", trial.trial, answer.time);
  const rt = (answer.time - asked) / 1000;
  seat.deliver({ event: "second", trial: trial.trial, choice: answer.value, rt });
}

async function showResult({ trial, truth, own, team, seconds }) {
  let verdict = "No answer";
  if (own !== null) verdict = own === truth ? "Right" : "Wrong";
  const ofTeam = team === null ? "" : ` The team chose: ${label(team)}.`;
  show("result", heading(verdict), line(`The answer was: ${label(truth)}.${ofTeam}`));
  seat.mark("feedback", trial, performance.now());
  await sleep(seconds);
}
