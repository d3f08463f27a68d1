// An item of a table, laid out unseen before its trial's first screen. stage.js then times it.

import { byId } from "./dom.js";

const figure = byId("item");
const [canvas, caption] = figure.children;
const LARGE_FONT = 40; // pixels
const SMALL_FONT = 24;
const SMALLEST_FONT = 8;
const LONGEST_LINE = 100; // characters; a longer text is set as a passage
const TEXT_SHARE = 0.4; // of the height at most, beside an image

// `bitmap` is null for a text alone. It is closed once it is drawn.
export function layOut(text, bitmap) {
  canvas.hidden = !bitmap;
  caption.textContent = text;
  const { clientWidth: width, clientHeight: height } = figure;
  const isPassage = text.length > LONGEST_LINE;
  caption.classList.toggle("passage", isPassage);
  if (!bitmap) return fitText(isPassage ? SMALL_FONT : LARGE_FONT, height);
  fitText(SMALL_FONT, height * TEXT_SHARE);
  drawImage(bitmap, width, height - caption.offsetHeight);
  bitmap.close();
}

function fitText(largest, height) {
  for (let size = largest; size >= SMALLEST_FONT; size -= 2) {
    caption.style.fontSize = `${size}px`;
    if (caption.offsetHeight <= height) return;
  }
}

// At its own size, or smaller if that does not fit.
function drawImage(bitmap, width, height) {
  const scale = Math.min(1, width / bitmap.width, height / bitmap.height);
  canvas.style.width = `${bitmap.width * scale}px`;
  canvas.style.height = `${bitmap.height * scale}px`;
  canvas.width = Math.max(Math.round(bitmap.width * scale * devicePixelRatio), 1);
  canvas.height = Math.max(Math.round(bitmap.height * scale * devicePixelRatio), 1);
  const pen = canvas.getContext("2d", { alpha: false });
  pen.imageSmoothingQuality = "high";
  pen.drawImage(bitmap, 0, 0, canvas.width, canvas.height);
}
