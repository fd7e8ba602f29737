// One target over two minutes of a stored run: its residuals, its tests, and who was excluded when.

import { stroke } from "./chart.js";
import { COLOURS, FONT, sensorColour } from "./symbols.js";
import { byId, clock } from "./text.js";
import { freshContext } from "./view.js";

const [LEFT, RIGHT, TOP, BOTTOM] = [52, 10, 22, 16];
const LABEL_US = 30e6;
const JOINED_US = 3e6;
const VERDICT_COLOURS = { valid: COLOURS.vehicle, invalid: COLOURS.alarm, unverified: COLOURS.stale };

/** Draws the time axis and the title, whose parts are each a colour and a text. */
function frame(id, { start, end }, nowUs, seek, ...title) {
  const canvas = byId(id);
  const [context, width, bottom] = [freshContext(canvas), canvas.clientWidth - LEFT - RIGHT, canvas.clientHeight - BOTTOM];
  const x = (timeUs) => LEFT + ((timeUs - start) / (end - start)) * width;
  canvas.onclick = ({ offsetX }) => seek(start + ((offsetX - LEFT) / width) * (end - start));
  Object.assign(context, { font: FONT.replace("12px", "10px"), textBaseline: "middle" });
  title.reduce((left, [colour, text]) => {
    Object.assign(context, { fillStyle: colour }).fillText(text, left, 8);
    return left + context.measureText(text).width + 9;
  }, 4);
  Object.assign(context, { fillStyle: COLOURS.stale, textAlign: "center" });
  for (let at = Math.ceil(start / LABEL_US) * LABEL_US; x(at) < LEFT + width - 14; at += LABEL_US) {
    stroke(context, "#1d262e", [x(at), TOP], [x(at), bottom]);
    context.fillText(clock(at), x(at), bottom + 9);
  }
  stroke(context, COLOURS.stale, [x(nowUs), TOP - 4], [x(nowUs), bottom]);
  context.textAlign = "right";
  return { context, x, bottom, right: LEFT + width };
}

/** Logarithmic, since a fault is a hundred times an honest error. */
function metres({ context, bottom, right }, values) {
  const decades = Math.ceil(Math.log10(values.reduce((most, value) => Math.max(most, value), 100)));
  const y = (value) => bottom - (Math.log10(Math.max(1, value)) / decades) * (bottom - TOP);
  for (let decade = 0; decade <= decades; decade++) {
    stroke(context, "#1d262e", [LEFT, y(10 ** decade)], [right, y(10 ** decade)]);
    context.fillText(decade < 3 ? `${10 ** decade} m` : `${10 ** (decade - 3)} km`, LEFT - 5, y(10 ** decade));
  }
  return y;
}

const dot = (context, colour, x, y, side = 2.5) => Object.assign(context, { fillStyle: colour }).fillRect(x - side / 2, y - side / 2, side, side);

/** An empty plot says why. */
function sayIfEmpty({ context, bottom, right }, values, why) {
  if (values.some((value) => value !== null)) return;
  Object.assign(context, { fillStyle: COLOURS.stale, textAlign: "center" }).fillText(why, (LEFT + right) / 2, (3 * TOP + bottom) / 4);
}

/** Each test has its own threshold, so each statistic is drawn as a multiple of it. The pointer gives the figures. */
function showTests(site, history, nowUs, seek) {
  const { tests } = history;
  const plot = frame("between", history, nowUs, seek, [COLOURS.aircraft, "Tests"], [COLOURS.aircraft, "— step"], [COLOURS.stale, "— drift"], [COLOURS.stale, "• sensor"], [COLOURS.information, "threshold"]);
  const { context, x, bottom, right } = plot;
  const y = (ratio) => (TOP + bottom) / 2 - (Math.min(2, Math.max(-2, Math.log10(ratio))) / 4) * (bottom - TOP);
  for (const ratio of [0.01, 0.1, 1, 10, 100]) {
    stroke(context, ratio === 1 ? COLOURS.information : "#1d262e", [LEFT, y(ratio)], [right, y(ratio)]);
    context.fillText(`${ratio} ×`, LEFT - 5, y(ratio));
  }
  const last = {};
  tests.time.forEach((time, at) => {
    const [test, place] = [tests.test[at], [x(time), y(Math.max(0, tests.statistic[at]) / tests.threshold[at])]];
    if (tests.sensor[at]) return dot(context, sensorColour(site, tests.sensor[at]), ...place);
    const from = time - last[test]?.time <= JOINED_US ? last[test].place : [place[0] - 1, place[1]];
    stroke(context, test === "step" ? COLOURS.aircraft : COLOURS.stale, from, place);
    last[test] = { time, place };
  });
  sayIfEmpty(plot, tests.time, site.review.has_tests ? "no second sensor to test against" : "needs a run with --reports");
  byId("between").onpointermove = ({ offsetX, target }) => {
    const nearest = tests.time.reduce((best, time) => (Math.abs(x(time) - offsetX) < Math.abs(x(best) - offsetX) ? time : best), Infinity);
    const told = (at) => `${tests.test[at]} ${tests.sensor[at] ?? "test"}: χ² ${tests.statistic[at].toFixed(1)}, threshold ${tests.threshold[at].toFixed(1)}`;
    target.title = tests.time.length ? [clock(nearest), ...tests.time.flatMap((time, at) => (time === nearest ? told(at) : []))].join("\n") : "";
  };
}

export function showHistory(site, history, nowUs, seek) {
  byId("history").hidden = !history;
  if (!history) return;
  const { residuals, verdicts, tracks } = history;
  const text = (words) => [COLOURS.aircraft, words];
  const heard = new Set([...residuals.sensor, ...tracks.sensors.flat(), ...tracks.excluded.flat()]);
  const sensors = site.sensors.map(({ name }) => name).filter((name) => heard.has(name));

  const keys = site.review.has_reports ? sensors.map((name) => [sensorColour(site, name), name]) : [[COLOURS.stale, "needs --reports"]];
  const left = frame("residuals", history, nowUs, seek, text("Residuals"), ...keys);
  const leftY = metres(left, residuals.distance_m);
  residuals.time.forEach((time, at) => dot(left.context, sensorColour(site, residuals.sensor[at]), left.x(time), leftY(residuals.distance_m[at])));

  const middle = frame("tests", history, nowUs, seek, text("ADS-B test"), ...Object.entries(VERDICT_COLOURS).map(([name, colour]) => [colour, name]), [COLOURS.information, "threshold"]);
  const middleY = metres(middle, [...verdicts.distance_m, ...verdicts.threshold_m]);
  verdicts.time.forEach((time, at) => {
    const [distance, threshold] = [verdicts.distance_m[at], verdicts.threshold_m[at]];
    if (threshold !== null) dot(middle.context, COLOURS.information, middle.x(time), middleY(threshold), 1.5);
    if (distance !== null) dot(middle.context, VERDICT_COLOURS[verdicts.verdict[at]], middle.x(time), middleY(distance));
  });

  sayIfEmpty(middle, verdicts.distance_m, verdicts.time.length ? "no other sensor to test it against" : "no ADS-B");

  showTests(site, history, nowUs, seek);

  const right = frame("exclusions", history, nowUs, seek, text("Sensors"), [COLOURS.vehicle, "fused"], [COLOURS.information, "excluded"]);
  const lanePx = Math.min(22, (right.bottom - TOP) / sensors.length);
  sensors.forEach((name, lane) => {
    const top = TOP + lane * lanePx;
    Object.assign(right.context, { fillStyle: COLOURS.stale }).fillText(name, LEFT - 5, top + lanePx / 2, LEFT - 6);
    tracks.time.forEach((time, at) => {
      const colour = tracks.excluded[at].includes(name) ? COLOURS.information : tracks.sensors[at].includes(name) && COLOURS.vehicle;
      const [from, to] = [time - site.review.tick, time].map((timeUs) => Math.round(right.x(timeUs)));
      if (colour) Object.assign(right.context, { fillStyle: colour }).fillRect(from, top + lanePx / 4, to - from, lanePx / 2);
    });
  });
}
