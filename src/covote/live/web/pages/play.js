// A member's page: instructions, trials, breaks and the end.

import { byId, element } from "./dom.js";
import { Images } from "./images.js";
import { layOut } from "./item.js";
import { ask, heading, keyed, line, offer, scale, show, sides } from "./prompt.js";
import { Seat } from "./seat.js";
import { present } from "./stage.js";
import { CONFIDENCE, itemSteps, TASKS, TRUST } from "./wording.js";

const ADVICE_SECONDS = 2; // as in tasks/plan.py
const READY = [{ value: true, label: "I am ready", cap: "Space", codes: ["Space", "Enter"] }];
const RETRY = [{ ...READY[0], label: "Try again" }];

let status = null; // the hub's latest word on the sitting
let readyFor = null; // the block for which the member has said that they are ready
let ratedBlock = null; // the last one after which they rated their trust
let instructed = false;
let underWay = false; // a trial of this block has been played
let current = null; // the trial being played
let queued = 0; // trials and results that are being shown, or wait to be
let queue = Promise.resolve();

const sleep = (seconds) => new Promise((resolve) => setTimeout(resolve, 1000 * seconds));
const paper = () => (Object.hasOwn(TASKS, status.task) ? TASKS[status.task] : null);
const label = (option) => (paper() ? paper().labels[option] : option);
const choices = (options) => (paper() ? sides(options, paper().labels) : keyed(options));
const confidenceLabels = () => (status.rating === true ? CONFIDENCE : status.rating);

const images = new Images({
  progress() {
    const bar = byId("loaded");
    if (bar) bar.value = images.share;
  },
  done: () => queued || showStatus(),
  failed(image) {
    readyFor = null;
    seat.send({ event: "unloaded", image });
    if (!queued) showStatus();
  },
});

// Trials and results are shown one after another, and only absence interrupts them.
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
    if (status.absent) readyFor = null;
    if (!queued) showStatus();
    else if (status.absent) showAbsent(); // which ends any open question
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
    images.retry();
    if (!current) seat.send({ event: "idle" });
    if (readyFor !== null) seat.send({ event: "ready", block: readyFor });
  },
  close(reason) {
    byId("offline").hidden = Boolean(reason) || isOver();
    if (reason) {
      status = null;
      document.body.classList.add("closed"); // a trial under way runs out unseen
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
  // Only here, outside trials, so that loading never costs a stimulus a frame.
  images.want(status.images);
  if (status.trust && status.trust !== ratedBlock) askTrust();
  else if (isOver()) show("end", heading("Thank you"), line("That was all. You may close this page."));
  else if (status.absent) showAbsent();
  else if (images.hasFailed) askRetry();
  else if (readyFor !== status.block) askReady();
  else if (status.state === "paused") show("paused", heading("Paused"), line("Please wait."));
  else if (underWay) showKeys();
  else show("waiting", line("You are ready. The next trial begins when the team is.", "soft"));
}

function showAbsent() {
  const remedy = line("The team goes on without you. Tell the experimenter when you are back.");
  show("absent", heading("You are marked as absent"), remedy);
}

async function askRetry() {
  const remedy = line("You cannot take part until it is. Please tell the experimenter.");
  show("unloaded", heading("An image could not be loaded"), remedy);
  if (!(await ask(RETRY))) return;
  images.retry();
  showStatus();
}

// The keys stay in view between trials, so that only the stimulus changes on the screen.
function showKeys() {
  show("between");
  if (status.options) offer(choices(status.options));
}

function instructions() {
  const title = heading(paper()?.title ?? "Your task");
  if (status.instructions) {
    const text = line(status.instructions.trim(), "instructions");
    text.dir = "auto";
    return [title, text];
  }
  const steps = paper()?.steps ?? itemSteps(status.rating);
  return [title, element("ol", "", ...steps.map((step) => element("li", "", step)))];
}

function loadingBar() {
  const bar = Object.assign(element("progress", ""), { id: "loaded", value: images.share });
  return element("label", "soft", "Loading the images ", bar);
}

async function askReady() {
  const { block, blocks } = status;
  const next = block ? `block ${block} of ${blocks}` : "practice, which does not count";
  const answers = choices(status.options ?? []);
  const keys = answers.map(({ cap, label }) => element("span", "", element("kbd", "", cap), label));
  const ending = [element("div", "keys", ...keys), line(`Next: ${next}.`, "soft")];
  const rest = [heading("Take a short break"), line("Blink, stretch, and go on when you like.")];
  const content = [...(instructed ? rest : instructions()), ...ending];
  if (!images.areLoaded) {
    // The bar stands where the button will, so nobody is ready before their images are.
    show("loading", ...content);
    byId("answers").append(loadingBar());
    return;
  }
  show(instructed ? "break" : "instructions", ...content);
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
    if (!status) return;
    if (status.absent && vote.choice === null) return seat.draft(null); // that is no miss
    if (status.rating && vote.choice !== null) await rate(trial, vote);
    seat.deliver(vote);
    await warnIfSlow(trial, vote);
    if (status.advised) await reconsider(trial, vote);
  } finally {
    current = null;
    seat.send({ event: "idle", trial: trial.trial });
  }
}

// Shows the stimulus, and gives the vote. The member may answer while it is still on the screen.
async function respond({ trial, screens, options, limit }) {
  const answers = choices(options);
  show("trial");
  offer(answers, !status.options);
  const stimulus = screens.at(-1);
  const isItem = stimulus.draw === "item";
  if (isItem) layOut(stimulus.text, stimulus.image && (await images.decode(stimulus.image)));
  const answered = new AbortController();
  let droppedFrames; // a promise, which is kept once the last screen is over
  const onset = await new Promise((resolve) => {
    droppedFrames = present(screens, resolve, answered.signal);
  });
  seat.mark("stimulus", trial, onset);
  document.body.dataset.screen = "respond";
  const answer = status?.absent ? null : await ask(answers, limit, onset);
  if (isItem) answered.abort(); // a paper's stimulus has the paper's duration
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

async function rate({ trial }, vote) {
  show("rating", heading("How confident are you?"));
  const answer = await ask(scale(confidenceLabels()), status.rating_limit);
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
  const answer = await ask(choices(trial.options), trial.limit, asked);
  if (!answer) return;
  seat.mark("second", trial.trial, answer.time);
  const rt = (answer.time - asked) / 1000;
  seat.deliver({ event: "second", trial: trial.trial, choice: answer.value, rt });
}

async function showResult({ trial, truth, own, team, seconds }) {
  let verdict = own === truth ? "Right" : "Wrong";
  if (truth === null) verdict = `You chose: ${label(own)}`;
  if (own === null) verdict = "No answer";
  const facts = [];
  if (truth !== null) facts.push(`The answer was: ${label(truth)}.`);
  if (team !== null) facts.push(`The team chose: ${label(team)}.`);
  show("result", heading(verdict), line(facts.join(" ")));
  seat.mark("feedback", trial, performance.now());
  await sleep(seconds);
}
