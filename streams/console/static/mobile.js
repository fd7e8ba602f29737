// One mobile's moving map, with its own direction upwards. It only ever reads.

import { request } from "./api.js";
import { Chart, stroke } from "./chart.js";
import { drawPath, drawStopBar } from "./routes.js";
import { Sound } from "./sound.js";
import { judge } from "./status.js";
import { COLOURS, FONT, drawSymbol } from "./symbols.js";
import { KT_PER_MPS, byId, duration, element, fill, nameOf, put, speedMps, words } from "./text.js";
import { freshContext } from "./view.js";

const POLL_MS = 250;
const BEHIND_S = 2.5;
const MOVING_MPS = 2;
const VECTOR_S = 10;
const EDGE_PX = 26;
const AT_LIMIT_M = 15;

const asked = new URLSearchParams(location.search);
const name = asked.get("name")?.trim();
const route = `mobiles/${encodeURIComponent(name)}`;
/** `last` is the last answer that had the mobile in it. Exported for tests. */
export const shown = { site: null, answer: null, last: null, refusal: null };
const sound = new Sound();
let chart, askedAt, reviewedUs = asked.get("time");

/** The mobile is two thirds down the screen. `heading` is null until it is known, and north is then up. */
export const view = {
  x: 0, y: 0, heading: null, scale: 0.8,
  get width() { return byId("traffic").clientWidth; },
  get height() { return byId("traffic").clientHeight; },
  toScreen(x, y) {
    const [dx, dy, cos, sin] = [(x - this.x) * this.scale, (y - this.y) * this.scale, Math.cos(this.heading), Math.sin(this.heading)];
    return [this.origin[0] + dx * cos + dy * sin, this.origin[1] - dx * sin + dy * cos];
  },
  holds(x, y) { return x >= 0 && y >= 0 && x <= this.width && y <= this.height; },
  transform(context) {
    const [cos, sin] = [this.scale * Math.cos(this.heading), this.scale * Math.sin(this.heading)];
    context.transform(cos, -sin, sin, cos, ...this.toScreen(0, 0));
  },
};

function drawTarget(context, target, colour, size) {
  const [x, y] = view.toScreen(target.x_m, -target.y_m);
  const isMoving = speedMps(target) >= MOVING_MPS;
  if (isMoving) stroke(context, colour, [x, y], view.toScreen(target.x_m + VECTOR_S * target.vx_mps, -target.y_m - VECTOR_S * target.vy_mps));
  context.save();
  context.translate(x, y);
  context.scale(size, size);
  drawSymbol(context, 0, 0, target.target_class ?? "unknown", colour, isMoving ? Math.atan2(target.vx_mps, target.vy_mps) - view.heading : undefined);
  context.restore();
}

/** What is near but off the screen, such as an arrival, is held at the edge with its distance. */
function drawOther(context, own, other) {
  const colour = COLOURS[other.target_class ?? "unknown"];
  const [[x0, y0], [x1, y1]] = [view.origin, view.toScreen(other.x_m, -other.y_m)];
  const room = (from, to, size) => (to === from ? 1 : ((to > from ? size - EDGE_PX : EDGE_PX) - from) / (to - from));
  const share = view.holds(x1, y1) ? 1 : Math.min(room(x0, x1, view.width), room(y0, y1, view.height));
  const [x, y, angle] = [x0 + (x1 - x0) * share, y0 + (y1 - y0) * share, Math.atan2(y1 - y0, x1 - x0)];
  if (share === 1) drawTarget(context, other, colour, 1.4);
  else stroke(context, colour, ...[2, 0, -2].map((turn) => [x + 10 * Math.cos(angle + turn), y + 10 * Math.sin(angle + turn)]));
  const away = share === 1 ? "" : ` ${Math.round(Math.hypot(other.x_m - own.x_m, other.y_m - own.y_m) / 10) * 10} m`;
  const side = x > view.width / 2 ? -1 : 1;
  Object.assign(context, { fillStyle: colour, textAlign: side > 0 ? "left" : "right" }).fillText((other.callsign ?? "unknown") + away, x + 17 * side, y - 8);
}

function draw() {
  if (!shown.last) return;
  const { guidance: own, stop_bars, closed, target_class } = shown.last;
  Object.assign(view, { x: own.x_m, y: -own.y_m, origin: [view.width / 2, view.height * 0.66] });
  if (speedMps(own) >= MOVING_MPS) view.heading = Math.atan2(own.vx_mps, own.vy_mps);
  chart.draw(view, closed, new Map());
  const context = freshContext(byId("traffic"));
  Object.assign(context, { font: FONT.replace("12px", "14px"), textBaseline: "middle" });
  drawPath(context, view, own.route_x_m, own.route_y_m, COLOURS.lit, 5);
  for (const bar of stop_bars) drawStopBar(context, view, bar, 7);
  context.lineWidth = 2;
  for (const other of own.traffic) drawOther(context, own, other);
  drawTarget(context, { ...own, target_class }, COLOURS.route, 2);
  const [x, y, north] = [30, view.height - 90, [-Math.sin(view.heading), -Math.cos(view.heading)]];
  stroke(context, COLOURS.stale, [x - 10 * north[0], y - 10 * north[1]], [x + 8 * north[0], y + 8 * north[1]]);
  Object.assign(context, { fillStyle: COLOURS.aircraft, textAlign: "center" }).fillText("N", x + 18 * north[0], y + 18 * north[1]);
}

/** Beyond the console's own status: whether this mobile's guidance is there, is current, and rests on a sensor. */
function standing() {
  const { answer, site, refusal } = shown;
  const stale = (status, banner) => ({ status, tone: "bad", banner, look: "frozen" });
  if (refusal) return stale("NO DATA", refusal);
  const sinceS = (performance.now() - askedAt) / 1000;
  const whole = judge(answer, sinceS, true, Boolean(site?.review));
  if (whole.look === "frozen" || whole.banner) return stale(whole.status, whole.banner);
  if (!answer.guidance) return stale("NO DATA", `${name}: ${answer.why}`);
  if (answer.behind_s > BEHIND_S) return stale("STALE", `STALE: this map is ${duration(answer.behind_s)} old`);
  return answer.is_seen ? whole : stale("NOT SEEN", "NO SENSOR SEES YOU: this position is a guess");
}

function limitText({ stop_in_m }) {
  if (stop_in_m === null) return "No cleared route";
  return stop_in_m < AT_LIMIT_M ? "Hold here" : `Stop in ${Math.floor(stop_in_m / 10) * 10} m`;
}

function placesText({ limit, destination }) {
  return [limit && `Stop ${limit.startsWith("short") ? "" : "at "}${limit}`, destination && destination !== limit && `Going to ${destination}`].filter(Boolean).join(". ");
}

const urgency = ({ severity, kind }) => 2 * (severity !== "alarm") + !kind.startsWith("runway");

/** On the page's own clock, so that it needs no server. */
function showStatus() {
  const { status, tone, banner = "", look = "" } = standing();
  const [isStale, own] = [look === "frozen", shown.last?.guidance];
  put(byId("status"), "textContent", status);
  put(byId("status"), "className", tone);
  put(byId("banner"), "textContent", banner);
  put(byId("banner"), "hidden", !banner);
  put(document.body, "className", look);
  put(byId("limit"), "textContent", isStale ? "Do not rely on this map" : limitText(own));
  put(byId("limit"), "className", isStale ? "bad" : "");
  put(byId("destination"), "textContent", isStale ? "" : placesText(own));
  put(byId("speed"), "textContent", isStale ? "" : `${Math.round(speedMps(own) * KT_PER_MPS)} kt`);
  const alerts = (shown.answer?.guidance?.alerts ?? []).toSorted((a, b) => urgency(a) - urgency(b));
  // Only the first has its text, so that the map stays in sight.
  fill("alerts", alerts.map(({ kind, severity, text }, at) => element("div", `card new ${severity}`, element("div", "", element("b", "", words(kind))), at ? "" : text)));
  sound.sound([...alerts.map(({ severity, alarm_id }) => [severity, alarm_id]), ...(isStale && own ? [["stale", ""]] : [])]);
  put(byId("sound"), "textContent", sound.isOn ? "Sound is on" : "Sound is off: turn it on");
  put(byId("sound"), "className", sound.isOn ? "good" : "caution");
  put(byId("silence"), "hidden", !sound.canSilence);
}

async function poll() {
  const now = performance.now();
  if (!shown.site) {
    shown.site = await request(`${route}/site`);
    chart = new Chart(byId("map"), shown.site.chart);
  }
  const answer = await request(shown.site.review && reviewedUs ? `${route}?time=${reviewedUs}` : route);
  if (answer.guidance && JSON.stringify([answer.guidance.time, answer.guidance.track_id, answer.stop_bars]) !== shown.drawn) {
    shown.last = answer;
    byId("name").textContent = nameOf(answer.guidance);
    draw();
    shown.drawn = JSON.stringify([answer.guidance.time, answer.guidance.track_id, answer.stop_bars]);
  }
  // Only now, so that a map which could not be drawn does not count as fresh.
  [shown.answer, shown.refusal, askedAt] = [answer, null, now];
}

async function keepPolling() {
  for (;;) {
    try {
      await poll();
    } catch (error) {
      if (error.status === 401) shown.refusal = "This link is not valid. Ask the tower for one";
    }
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
  }
}

const zoom = (factor) => [(view.scale = Math.min(4, Math.max(0.05, view.scale * factor))), draw()];
const stayAwake = () => navigator.wakeLock?.request().catch(() => {}); // only over HTTPS
byId("zoom-in").onclick = () => zoom(1.5);
byId("zoom-out").onclick = () => zoom(1 / 1.5);
byId("sound").onclick = () => [sound.toggle(), stayAwake()];
byId("silence").onclick = () => sound.silence();
new ResizeObserver(draw).observe(byId("traffic"));
new BroadcastChannel("moment").onmessage = ({ data }) => (reviewedUs = data);
document.addEventListener("visibilitychange", () => [showStatus(), stayAwake()]);
if (name) {
  document.title = `${name}: Airside`;
  byId("name").textContent = name;
  keepPolling();
  setInterval(showStatus, 100);
} else byId("choose").showModal();
