// Stimuli on a canvas, timed in whole frames. Lengths are in widths of the stage, from its centre.

const canvas = document.getElementById("stage");
const pen = canvas.getContext("2d", { alpha: false });
const DEGREE = 0.055; // of visual angle, for a stage 19 cm wide seen from 60 cm
const intervals = []; // between the latest frames, in ms

const nextFrame = () => new Promise(requestAnimationFrame);

(async function measureFrames() {
  let last = await nextFrame();
  while (true) {
    const now = await nextFrame();
    intervals.push(now - last);
    if (intervals.length > 120) intervals.shift();
    last = now;
  }
})();

// The median, in ms, which dropped frames do not move.
function framePeriod() {
  if (!intervals.length) return 1000 / 60;
  const sorted = [...intervals].sort((a, b) => a - b);
  return sorted[Math.floor(sorted.length / 2)];
}

function trace(points) {
  pen.beginPath();
  for (const [x, y] of points) pen.lineTo(x, y);
}

function write(text, x, size, family) {
  pen.save();
  pen.scale(0.001, 0.001); // browsers refuse fonts of less than a pixel
  pen.font = `600 ${size * 1000}px ${family}`;
  pen.fillStyle = "#fff";
  pen.textAlign = "center";
  pen.textBaseline = "middle";
  pen.fillText(text, x * 1000, 0);
  pen.restore();
}

// By the `draw` of a screen, as tasks/stimuli.py makes them.
const painters = {
  blank() {},
  item() {}, // item.js has laid it out, and play.css shows it
  cross() {
    pen.fillStyle = "#fff";
    pen.fillRect(-0.015, -0.0015, 0.03, 0.003);
    pen.fillRect(-0.0015, -0.015, 0.003, 0.03);
  },
  shapes({ sides, grey }) {
    sides.forEach((n, place) => {
      const corner = (_, k) => {
        const angle = (2 * Math.PI * (k + 0.5)) / n;
        const x = Math.sin(angle) * 0.75 * DEGREE;
        const y = Math.cos(angle) * 0.75 * DEGREE;
        return [x + (place - 1) * 1.8 * DEGREE, y];
      };
      trace(Array.from({ length: n }, corner));
      pen.fillStyle = grey[place] ? "#a6a6a6" : "#fff";
      pen.fill();
    });
  },
  mask() {
    const grating = pen.createLinearGradient(-4 * DEGREE, 0, 4 * DEGREE, 0);
    for (let step = 0; step <= 128; step++) {
      const level = 127.5 * (1 - Math.cos((2 * Math.PI * step) / 16));
      grating.addColorStop(step / 128, `rgb(${level} ${level} ${level})`);
    }
    pen.fillStyle = grating;
    pen.fillRect(-4 * DEGREE, -4 * DEGREE, 8 * DEGREE, 8 * DEGREE);
  },
  letters({ text }) {
    write(text, 0, 1.5 * DEGREE, "ui-monospace, Consolas, monospace");
  },
  map({ coast, border, dots }) {
    pen.save();
    trace(coast);
    pen.clip();
    for (const [edge, colour] of [[-1, "#3d5a63"], [1, "#4f5a3f"]]) {
      trace([...border, [edge, 1], [edge, -1]]);
      pen.fillStyle = colour;
      pen.fill();
    }
    trace(border);
    pen.strokeStyle = "#000";
    pen.lineWidth = 0.004;
    pen.stroke();
    pen.restore();
    write("1", -0.48, 0.04, "system-ui, sans-serif");
    write("2", 0.48, 0.04, "system-ui, sans-serif");
    for (const [x, y, severity] of dots) {
      pen.beginPath();
      pen.arc(x, y, 0.0095, 0, 2 * Math.PI);
      pen.fillStyle = `rgb(255 ${255 - severity} ${255 - severity})`;
      pen.fill();
    }
  },
};

function paint(screen) {
  const { width, height } = canvas;
  pen.reset();
  pen.setTransform(width, 0, 0, width, width / 2, height / 2);
  painters[screen.draw](screen);
  canvas.dataset.shows = screen.draw;
}

// Shows each screen for the nearest whole number of frames, then clears the stage.
// onStimulus gets the time at which the last screen appears. Gives the number of dropped frames.
// The signal `answered` ends the last screen early, and is the only end of one without `ms`.
export async function present(screens, onStimulus, answered) {
  const { width, height } = canvas.getBoundingClientRect();
  canvas.width = Math.round(width * devicePixelRatio);
  canvas.height = Math.round(height * devicePixelRatio);
  const period = framePeriod();
  let now = await nextFrame();
  let dropped = 0;
  for (const screen of screens) {
    paint(screen);
    // What is drawn during one frame reaches the screen with the next.
    if (screen === screens.at(-1)) onStimulus(now + period);
    const frames = screen.ms === null ? Infinity : Math.max(Math.round(screen.ms / period), 1);
    const start = now;
    const end = now + (frames - 0.5) * period; // half a frame early, to allow for jitter
    while (now < end && !answered?.aborted) {
      const before = now;
      now = await nextFrame();
      // Of a screen that simply stays, only the first frame matters.
      const matters = screen.ms !== null || before === start;
      if (matters) dropped += Math.max(Math.round((now - before) / period) - 1, 0);
    }
  }
  paint({ draw: "blank" });
  return dropped;
}
