// Everything that members read about their task.

export const TASKS = {
  shapes: {
    title: "Same or different?",
    steps: [
      "Keep your eyes on the cross. Three shapes flash, and stripes cover them.",
      "A second later, three shapes flash again.",
      "Were the two sets the same in every shape and shade? Answer as quickly as you can. " +
        "The left and right mouse buttons work too.",
    ],
    labels: { same: "Same", different: "Different" },
  },
  pandemic: {
    title: "Which region is in more danger?",
    steps: [
      "You see a map of two regions. Then cases of a disease flash on it, " +
        "from white (mild) to red (critical).",
      "Quickly choose the region in more danger. Both the number of cases and their severity count.",
      "Say how confident you are, with the keys 1 to 4.",
      "An artificial agent shows you its answer. Then you decide once more.",
    ],
    labels: { 1: "Region 1", 2: "Region 2" },
  },
  flanker: {
    title: "The letter in the middle",
    steps: [
      "Keep your eyes on the cross. Five letters flash, such as RRLRR.",
      "Only the middle one counts: L means left, and R means right.",
      "Rest an index finger on each key, and answer as quickly as you can.",
    ],
    labels: { left: "Left", right: "Right" },
  },
};

// For a table of items whose setup gives no instructions.
export const itemSteps = (rated) => [
  "Keep your eyes on the middle of the screen, where each item appears.",
  "Choose an answer with its key or its button, as quickly and as well as you can.",
  ...(rated ? ["Then say how confident you are."] : []),
];

export const CONFIDENCE = ["Not confident", "Somewhat confident", "Confident", "Very confident"];
export const TRUST = ["Low trust", "Some trust", "Much trust", "High trust"];
