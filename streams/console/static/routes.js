// Routes, lit centre lines and stop bars on the map.

import { stroke } from "./chart.js";
import { COLOURS } from "./symbols.js";

const BAR_HALF_M = 16;
/** Bars that are dark are drawn only from this scale on, in pixels to the metre. */
const DARK_BARS_FROM = 0.2;

export function drawPath(context, view, xs, ys, colour, width, dashes = []) {
  Object.assign(context, { lineWidth: width, lineJoin: "round" });
  context.setLineDash(dashes);
  stroke(context, colour, ...xs.map((x, at) => view.toScreen(x, -ys[at])));
  context.setLineDash([]);
  context.lineWidth = 1;
}

/** A lit bar is thick as well as red. */
export function drawStopBar(context, view, { x_m, y_m, heading_deg, is_lit }, width = 4) {
  if (!is_lit && view.scale < DARK_BARS_FROM) return;
  const [half, heading] = [Math.max(BAR_HALF_M, 6 / view.scale), (heading_deg * Math.PI) / 180];
  const [east, north] = [half * Math.cos(heading), -half * Math.sin(heading)];
  drawPath(context, view, [x_m - east, x_m + east], [y_m - north, y_m + north], is_lit ? COLOURS.stopBar : COLOURS.darkBar, is_lit ? width : width / 3);
}

function drawConflict(context, view, { x_m, y_m, in_s }) {
  const [x, y] = view.toScreen(x_m, -y_m);
  Object.assign(context, { lineWidth: 2, fillStyle: COLOURS.information, textAlign: "left" });
  for (const arm of [-6, 6]) stroke(context, COLOURS.information, [x - 6, y - arm], [x + 6, y + arm]);
  if (in_s !== null) context.fillText(`${Math.round(in_s)} s`, x + 9, y + 12);
  context.lineWidth = 1;
}

/** Each part is drawn under those before it, and all under the traffic. `trial` is a path not yet given. */
export function drawRoutes(context, view, tower, selectedId, trial) {
  context.globalCompositeOperation = "destination-over";
  for (const advice of tower.advice) if (advice.x_m !== null) drawConflict(context, view, advice);
  for (const bar of tower.stop_bars) drawStopBar(context, view, bar);
  if (trial) drawPath(context, view, trial.path_x_m, trial.path_y_m, COLOURS.trial, 5, [9, 5]);
  for (const { x_m, y_m } of tower.segments) drawPath(context, view, x_m, y_m, COLOURS.lit, 3);
  for (const [all, dashes] of [[tower.flights, []], [tower.routes, [5, 6]]]) {
    for (const { track_id, path_x_m, path_y_m } of all) {
      const isSelected = track_id === selectedId;
      drawPath(context, view, path_x_m, path_y_m, `${COLOURS.route}${isSelected ? "" : "70"}`, isSelected ? 2.5 : 1, dashes);
    }
  }
}
