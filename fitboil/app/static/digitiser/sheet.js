// The image with its marks and the magnifier, worked by pointer or by keyboard.

import { $, put, svg, value, versioned } from "../page.js";
import { problemBox } from "../messages.js";
import { askLasting, urlOf } from "../server.js";
import {
  accept, checkpoint, distance, doubts, figure, isPdf, markAt, points, remove, seriesOf, tickNamed, ticks, tool, update,
} from "./figure.js";

const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#c23b80", "#b87f00", "#6a4fc9", "#000000"];
const STEPS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const MAGNIFICATION = 6;
const GRIP = 7, SLIP = 3; // pixels of the screen: within which a mark is picked up, and beyond which it is dragged
let cursor = null;

const image = () => $("figure-image");
const imagePixelsPerScreenPixel = () => image().naturalWidth / image().getBoundingClientRect().width;
const clamp = (number, most) => Math.min(Math.max(number, 0), most);
const within = (x, y) => ({ x: clamp(x, image().naturalWidth), y: clamp(y, image().naturalHeight) });
export const colour = index => COLOURS[(index + 1) % COLOURS.length];

function drawMarks() {
  const { naturalWidth: width, naturalHeight: height } = image(), size = imagePixelsPerScreenPixel();
  if (!width || !Number.isFinite(size)) return;
  const cross = ({ x, y }, reach, stroke) =>
    svg("path", { stroke, d: `M${x - reach},${y}h${2 * reach}M${x},${y - reach}v${2 * reach}` });
  const ring = ({ x, y }, radius, attributes) => svg("circle", { cx: x, cy: y, r: radius * size, ...attributes });
  $("figure-marks").setAttribute("viewBox", `0 0 ${width} ${height}`);
  put($("figure-marks"),
    ticks().map(mark => cross(mark, 9 * size, COLOURS[0])),
    doubts().map(mark => ring(mark, 9, { class: "doubt" })),
    figure().series.map((series, index) => series.points.map(mark => ring(mark, 7, { stroke: colour(index) }))),
    tool.held ? ring(tool.held, 12, { stroke: "#e69f00" }) : cursor?.byKey && cross(cursor, 14 * size, "#c0392b"));
}

function magnify() {
  const canvas = $("magnifier"), pen = canvas.getContext("2d"), half = canvas.width / 2;
  pen.reset();
  if (!cursor || !image().naturalWidth) return;
  const zoom = MAGNIFICATION / Math.max(1, imagePixelsPerScreenPixel());
  pen.imageSmoothingEnabled = false;
  const { naturalWidth: width, naturalHeight: height } = image();
  pen.drawImage(image(), half - cursor.x * zoom, half - cursor.y * zoom, width * zoom, height * zoom);
  pen.fillStyle = "#e69f00";
  for (const { x, y } of [...ticks(), ...points()]) {
    pen.fillRect(half + (x - cursor.x) * zoom - 3, half + (y - cursor.y) * zoom - 3, 6, 6);
  }
  pen.fillStyle = "#c0392b";
  pen.fillRect(0, half - 0.5, canvas.width, 1);
  pen.fillRect(half - 0.5, 0, 1, canvas.height);
}

export function drawSheet() {
  image().classList.toggle("zoomed", Boolean(value("zoom")));
  image().classList.toggle("upright", isPdf() && image().naturalHeight > image().naturalWidth);
  image().style.width = value("zoom") ? `${image().naturalWidth * value("zoom")}px` : "";
  drawMarks();
  magnify();
}

export async function loadImage() {
  const { file, page } = figure(), wanted = `${versioned(file)} ${page}`;
  if (image().dataset.of === wanted) return;
  cursor = null;
  image().dataset.of = wanted;
  $("figure-sheet").hidden = true;
  put($("figure-problem"));
  try {
    const shown = isPdf()
      ? await askLasting("page", { click: { file, page } })
      : { image: `${urlOf(file)}&of=${encodeURIComponent(wanted)}`, pages: 1 };
    if (image().dataset.of !== wanted) return;
    image().src = shown.image;
    $("figure-page").max = shown.pages;
    $("figure-pages").textContent = `of ${shown.pages}`;
  } catch (problem) {
    if (image().dataset.of !== wanted) return;
    delete image().dataset.of;
    put($("figure-problem"), problemBox(problem));
  }
}

function showCursor() {
  drawSheet();
  if (cursor.byKey) $("figure-marks").lastElementChild?.scrollIntoView({ block: "nearest", inline: "nearest" });
}

// Gives a mark to the arrow keys.
export function hold(mark) {
  tool.held = mark;
  cursor = { x: mark.x, y: mark.y, pixel: 1, byKey: true };
  $("figure-frame").focus();
  showCursor();
}

function markNear(place) {
  const reach = GRIP * imagePixelsPerScreenPixel();
  const near = [...ticks(), ...points(), ...doubts()].filter(mark => distance(mark, place) < reach);
  return near.sort((a, b) => distance(a, place) - distance(b, place))[0];
}

const click = ({ x, y, pixel }) => markAt({ x, y, pixel }, markNear({ x, y }), $("figure-alike").checked);

function move(event) {
  const [dx, dy] = STEPS[event.key].map(step => step * (event.shiftKey ? 10 : 1));
  const { held } = tool, from = held ?? cursor;
  cursor = { ...within(from.x + dx, from.y + dy), pixel: 1, byKey: true };
  $("figure-point").textContent = `At pixel ${Math.round(cursor.x)}, ${Math.round(cursor.y)}`;
  if (!held) return;
  if (!event.repeat) checkpoint();
  const marks = (event.altKey && seriesOf(held)?.points) || [held];
  update(() => marks.forEach(mark => Object.assign(mark, within(mark.x + dx, mark.y + dy), { pixel: 1 })));
}

function press(event) {
  const { held } = tool, confirms = ["Enter", " "].includes(event.key);
  cursor ??= { x: image().naturalWidth / 2, y: image().naturalHeight / 2, pixel: 1 };
  if (/^[\d.,-]$/.test(event.key) && !event.ctrlKey && !event.metaKey && tickNamed(held)) {
    const box = $(`figure-${tickNamed(held)}`); // the keystroke goes on into it
    box.focus({ preventScroll: true });
    return box.select();
  }
  if (event.key in STEPS) move(event);
  else if (confirms && held?.doubt) accept([held]);
  else if (confirms && !held) click(cursor);
  else if (["Delete", "Backspace"].includes(event.key) && held) remove([held]);
  else if (!confirms && event.key !== "Escape") return;
  if (!(event.key in STEPS) && (held || !tickNamed(tool.held))) tool.held = null;
  event.preventDefault();
  showCursor();
}

function placeOf(event) {
  const box = image().getBoundingClientRect(), size = imagePixelsPerScreenPixel();
  const x = (event.clientX - box.left) * size, y = ((event.clientY - box.top) / box.height) * image().naturalHeight;
  return { ...within(x, y), pixel: Math.max(1, size) };
}

export function startSheet() {
  const sheet = $("figure-sheet");
  let pressed = null; // a click's own coordinates are rounded down to whole pixels, and a pointer's are not
  sheet.addEventListener("pointerdown", event => {
    if (event.button) return;
    const at = placeOf(event), mark = markNear(at);
    pressed = { at, mark, from: { ...mark }, dragged: false };
    sheet.setPointerCapture(event.pointerId);
  });
  sheet.addEventListener("pointermove", event => {
    cursor = placeOf(event);
    if (pressed?.mark && (pressed.dragged || distance(cursor, pressed.at) > SLIP * imagePixelsPerScreenPixel())) {
      if (!pressed.dragged) checkpoint();
      const { at, mark, from } = pressed;
      cursor = { ...cursor, ...within(from.x + cursor.x - at.x, from.y + cursor.y - at.y) };
      pressed.dragged = true;
      tool.held = Object.assign(mark, cursor);
      drawMarks();
    }
    magnify();
  });
  for (const kind of ["pointerup", "pointercancel"]) {
    sheet.addEventListener(kind, () => {
      if (pressed?.dragged) update();
      else if (pressed && kind === "pointerup") click(cursor = pressed.at);
      pressed = null;
    });
  }
  $("figure-frame").addEventListener("keydown", press);
  image().addEventListener("load", () => {
    sheet.hidden = false;
    drawSheet();
  });
}
