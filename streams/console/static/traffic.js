// Targets, trails and labels. A target is drawn where it was last reported, never extrapolated.

import { stroke } from "./chart.js";
import { labelsOfFlights } from "./flights.js";
import { placeLabels } from "./labels.js";
import { COLOURS, FONT, drawSymbol, typeOf } from "./symbols.js";
import { KT_PER_MPS, M_PER_FT, nameOf, speedMps } from "./text.js";
import { freshContext } from "./view.js";

const MOVING_MPS = 2;
const VECTOR_S = 10;
const STALE_US = 2.5e6;
const LINE_PX = 13;
const REACH_PX = 16;
const EDGE_PX = 34;

function labelLines(target, isStale, [plan, cleared, urged] = []) {
  const speed = speedMps(target);
  const figures = speed >= MOVING_MPS ? [`${Math.round(speed * KT_PER_MPS)}kt`] : [];
  if (target.on_ground === false && target.altitude_m !== null) {
    figures.push(`F${String(Math.max(0, Math.round(target.altitude_m / M_PER_FT / 100))).padStart(3, "0")}`);
  }
  let warning = target.excluded.length ? `no ${target.excluded.join(" ")}` : "";
  if (target.verdict === "invalid") warning = "ADS-B INVALID";
  if (target.state === "coasting") warning = "COAST";
  return [nameOf(target), plan, figures.join(" "), cleared, urged, isStale ? "STALE" : warning].filter(Boolean).map((line) => line.slice(0, 20));
}

export class Traffic {
  /** What is on the screen: each target's place, and its label's box. */
  marks = [];
  #targets = [];
  #lost = [];
  #memories = new Map();

  constructor(canvas) {
    this.canvas = canvas;
  }

  update(picture, selectedId) {
    const severities = new Map();
    for (const alarm of picture.alarms) {
      for (const id of alarm.track_ids) if (severities.get(id) !== "alarm") severities.set(id, alarm.severity);
    }
    this.#lost = picture.notes.filter(({ kind }) => kind === "lost_on_runway");
    const flightLines = labelsOfFlights(picture.tower);
    const before = this.#memories;
    this.#memories = new Map();
    this.#targets = picture.targets.map((target) => {
      const memory = before.get(target.track_id) ?? {};
      this.#memories.set(target.track_id, memory);
      const [type, severity, moving] = [typeOf(target), severities.get(target.track_id), speedMps(target) >= MOVING_MPS];
      if (moving) memory.heading = Math.atan2(target.vx_mps, target.vy_mps);
      const [stale, selected] = [picture.time - target.time > STALE_US, target.track_id === selectedId];
      const urgent = Boolean(severity) || selected;
      const colour = COLOURS[severity ?? (stale ? "stale" : target.on_ground === false ? "airborne" : type)];
      const labelled = urgent || stale || type !== "unknown" || moving || target.area?.kind === "runway" || flightLines.get(target.track_id)?.[1];
      const rank = severity === "alarm" ? 0 : urgent ? 1 : 2 + 2 * !moving + (type !== "aircraft");
      const fullLines = labelled ? labelLines(target, stale, flightLines.get(target.track_id)) : null;
      return { target, memory, type, severity, moving, stale, selected, urgent, colour, rank, fullLines, urged: flightLines.get(target.track_id)?.[2] };
    });
    this.#targets.sort((a, b) => a.rank - b.rank || a.target.track_id - b.target.track_id);
  }

  /** `obstacles` are boxes that no label may lie under. */
  draw(view, obstacles) {
    const context = freshContext(this.canvas, view.width, view.height);
    Object.assign(context, { font: FONT, textBaseline: "middle" });
    const letterPx = context.measureText("M").width;
    this.marks = [];
    for (const shown of this.#targets) {
      let [x, y] = view.toScreen(shown.target.x_m, -shown.target.y_m);
      let lines = shown.fullLines;
      const outside = !view.holds(x, y);
      if (outside && !shown.urgent && shown.target.area?.kind !== "approach") continue;
      if (outside) [x, y, lines] = [...onEdge(view, x, y), [nameOf(shown.target), shown.urged, "off screen"].filter(Boolean)];
      const label = lines && {
        width: Math.ceil(Math.max(...lines.map((line) => line.length)) * letterPx) + 6,
        height: lines.length * LINE_PX + 4,
      };
      this.marks.push(Object.assign(shown, { x, y, outside, lines, label, box: null }));
    }
    placeLabels(this.marks, view, obstacles);
    for (const note of this.#lost) drawLost(context, view, note);
    const leastFirst = this.marks.toReversed();
    for (const mark of leastFirst) if (!mark.outside) drawMotion(context, view, mark);
    for (const mark of leastFirst) if (mark.box) drawLeader(context, mark);
    for (const mark of leastFirst) drawMark(context, view, mark);
    for (const mark of leastFirst) if (mark.box) drawLabel(context, mark);
    return context;
  }

  targetAt(x, y) {
    const away = (mark) => Math.hypot(mark.x - x, mark.y - y);
    const inBox = ({ box }) => box && x >= box.x && x <= box.x + box.width && y >= box.y && y <= box.y + box.height;
    const near = this.marks.filter((mark) => away(mark) <= REACH_PX).sort((a, b) => away(a) - away(b));
    return (this.marks.find(inBox) ?? near[0])?.target;
  }
}

/** Where the line from the centre to a place outside meets the view's edge. */
function onEdge(view, x, y) {
  const [dx, dy] = [x - view.width / 2, y - view.height / 2];
  const share = Math.min((view.width / 2 - EDGE_PX) / Math.abs(dx), (view.height / 2 - EDGE_PX) / Math.abs(dy));
  return [view.width / 2 + dx * share, view.height / 2 + dy * share];
}

function drawMotion(context, view, { target, x, y, colour, moving, stale }) {
  context.fillStyle = colour;
  target.trail.forEach(([east, north], at) => {
    const [dotX, dotY] = view.toScreen(east, -north);
    if (Math.abs(dotX - x) + Math.abs(dotY - y) < 6) return;
    context.globalAlpha = 0.7 - 0.055 * (target.trail.length - at);
    context.fillRect(dotX - 1, dotY - 1, 2.5, 2.5);
  });
  context.globalAlpha = 0.7;
  const ahead = VECTOR_S * view.scale;
  if (moving && !stale) stroke(context, colour, [x, y], [x + target.vx_mps * ahead, y - target.vy_mps * ahead]);
  context.globalAlpha = 1;
}

/** Where a target that stopped on a runway was last seen. */
function drawLost(context, view, { x_m, y_m }) {
  const [x, y] = view.toScreen(x_m, -y_m);
  drawSymbol(context, x, y, "unknown", COLOURS.information, undefined, true);
  context.fillStyle = COLOURS.information;
  context.fillText("LOST", x + 10, y - 12);
}

function drawLeader(context, { x, y, box }) {
  const clamp = (value, low, size) => Math.min(Math.max(value, low), low + size);
  stroke(context, "#66747f", [x, y], [clamp(x, box.x, box.width), clamp(y, box.y, box.height)]);
}

function drawMark(context, view, mark) {
  const { x, y, colour } = mark;
  if (mark.outside) {
    const angle = Math.atan2(y - view.height / 2, x - view.width / 2);
    const tip = (turn, reach) => [x + reach * Math.cos(angle + turn), y + reach * Math.sin(angle + turn)];
    context.lineWidth = 2;
    stroke(context, colour, tip(2, 8), tip(0, 8), tip(-2, 8));
    context.lineWidth = 1;
    return;
  }
  drawSymbol(context, x, y, mark.type, colour, mark.memory.heading, mark.stale || mark.target.state === "coasting");
  if (!mark.urgent) return;
  Object.assign(context, { strokeStyle: colour, lineWidth: mark.severity ? 2 : 1 });
  context.beginPath();
  context.arc(x, y, 14, 0, 2 * Math.PI);
  context.stroke();
  context.lineWidth = 1;
}

function drawLabel(context, { box, lines, colour, severity, selected }) {
  context.fillStyle = { alarm: "#c62020", information: COLOURS.information }[severity] ?? `${COLOURS.ground}b8`;
  context.fillRect(box.x, box.y, box.width, box.height);
  context.strokeStyle = COLOURS.aircraft;
  if (selected) context.strokeRect(box.x + 0.5, box.y + 0.5, box.width - 1, box.height - 1);
  lines.forEach((line, at) => {
    const plain = at && line === "ADS-B INVALID" ? COLOURS.information : colour;
    context.fillStyle = { alarm: "#fff", information: "#000" }[severity] ?? plain;
    context.fillText(line, box.x + 3, box.y + 3 + (at + 0.5) * LINE_PX);
  });
}
