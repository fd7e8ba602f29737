// Polls the console, and ties the display to its controls.

import { request, setToken } from "./api.js";
import { adviceAt } from "./advice.js";
import { Chart } from "./chart.js";
import { ClearanceForm } from "./clearance.js";
import { drawReportsOnMap, showDetail, showEvidence } from "./detail.js";
import { showFlight } from "./flights.js";
import { showKey, showPanels } from "./panels.js";
import { Review } from "./review.js";
import { drawRoutes } from "./routes.js";
import { showStatus } from "./status.js";
import { byId, clock, element, fill, words } from "./text.js";
import { Traffic } from "./traffic.js";
import { View } from "./view.js";

const POLL_MS = 200;
const STATISTICS_MS = 2000;
const SPEEDS = [1, 2, 5, 10, 30, 60];
const FRAME_MARGIN_M = 150;
const NO_MAP_BOUNDS = [-2500, -2000, 2500, 2000];

/** Exported for tests, and for the browser's console. */
export const shown = { site: null, picture: null, answer: null, statistics: null, selectedId: null, detail: null, review: null };
export const traffic = new Traffic(byId("traffic"));
export const view = new View(byId("traffic"), () => redraw(true), (x, y) =>
  (form.isPicking ? form.pick(...view.toWorld(x, y)) : select(traffic.targetAt(x, y)?.track_id)));
export const form = new ClearanceForm({ onChange: () => redraw(), onRefusal });
/** The option under the pointer, whose path is shown. */
let hovered = null;
let chart, chartLook, askedAt, statisticsAt = -Infinity, frame = null, chartIsDue = false, noticeTimer;
/** `wake` ends the wait between two polls. `arrive` is run once the picture of a moment sought is there. */
let wake = () => {}, isSought = false, arrive = null;

/** A stored run is asked for the moment that is shown. */
const moment = () => (shown.review && shown.picture ? `time=${shown.picture.time}` : "");

function redraw(chartToo) {
  chartIsDue ||= chartToo;
  frame ??= requestAnimationFrame(draw);
}

/** The gravest alarm on each runway, known by where its targets are, or by the runway of a clearance. */
function runwayAlarms({ alarms, targets }) {
  const severities = new Map();
  for (const alarm of alarms.filter(({ kind }) => kind.startsWith("runway"))) {
    for (const { area } of targets.filter((target) => alarm.track_ids.includes(target.track_id))) {
      const runway = shown.site.chart.runways.find(({ name, designators }) => [name, ...designators].includes(area?.name));
      const isRunway = ["runway", "approach", "protected_area"].includes(area?.kind);
      if (runway && isRunway && severities.get(runway.name) !== "alarm") severities.set(runway.name, alarm.severity);
    }
  }
  for (const { places, severity } of alarms.filter(({ kind }) => /^(no_)?clearance_/.test(kind))) {
    const isNamed = ({ name, designators }) => [name, ...designators].some((it) => places?.includes(it));
    for (const { name } of shown.site.chart.runways.filter(isNamed)) if (severities.get(name) !== "alarm") severities.set(name, severity);
  }
  return severities;
}

export function draw() {
  frame = null;
  const { site, picture, detail } = shown;
  if (!picture) return;
  const alarms = runwayAlarms(picture);
  const look = JSON.stringify([picture.closed, [...alarms]]);
  if (chartIsDue || look !== chartLook) chart.draw(view, picture.closed, alarms);
  [chartIsDue, chartLook] = [false, look];
  const obstacles = [...document.querySelectorAll("main > nav, main > footer")].map((part) =>
    ({ x: part.offsetLeft, y: part.offsetTop, width: part.offsetWidth, height: part.offsetHeight }));
  const context = traffic.draw(view, obstacles);
  if (detail) drawReportsOnMap(context, view, site, detail);
  if (picture.tower) drawRoutes(context, view, picture.tower, shown.selectedId, hovered ?? form.trial);
  shown.review?.drawOverlay(context, view);
  const inView = traffic.marks.filter((mark) => !mark.outside);
  const unplaced = inView.filter((mark) => mark.label && !mark.box).length;
  byId("counts").textContent = `${inView.length} of ${picture.targets.length} targets in view` + (unplaced ? `, no room for ${unplaced} labels` : "");
}

async function refreshDetail() {
  const id = shown.selectedId;
  const isThere = shown.picture.targets.some((target) => target.track_id === id);
  const detail = !isThere ? null : await request(`targets/${id}?${moment()}`).catch((error) => {
    if (error.status !== 404) throw error;
    return null;
  });
  if (id !== shown.selectedId) return;
  if (!detail && !shown.review) shown.selectedId = null;
  showDetail(shown.site, (shown.detail = detail), shown.picture.alarms);
  const flight = showFlight(shown.picture, detail?.track, Boolean(shown.review));
  if (!shown.review) form.show(shown.site, flight);
  await shown.review?.show(shown.picture.time, id);
  redraw();
}

function select(trackId = null, bringIntoView = false) {
  if (!shown.picture) return;
  shown.selectedId = trackId;
  const target = shown.picture.targets.find((target) => target.track_id === trackId);
  if (target && bringIntoView && !view.holds(...view.toScreen(target.x_m, -target.y_m))) view.centre(target.x_m, -target.y_m);
  traffic.update(shown.picture, trackId);
  const reveal = () => byId(byId("flight").hidden ? "detail" : "flight").scrollIntoView({ block: "nearest" });
  return refreshDetail().then(reveal, () => {}); // if it fails, the next picture asks again
}

/** Frames all of an alarm's targets, and where their sensors put the first, and shows why it was raised. */
async function explain({ alarm_id, track_ids }) {
  shown.review?.choose(alarm_id);
  const evidence = await request(`evidence?alarm_id=${encodeURIComponent(alarm_id)}&${moment()}`).catch(() => null);
  const ids = track_ids ?? evidence?.alarm.track_ids ?? [];
  const targets = shown.picture.targets.filter((target) => ids.includes(target.track_id));
  await select(ids.find((id) => targets.some((target) => target.track_id === id)));
  showEvidence(evidence);
  byId("lists").scrollTo(0, 0);
  const { track, reports } = shown.detail ?? {};
  const places = [...targets, ...(track?.excluded ?? []).flatMap((sensor) => reports[sensor]?.slice(-1) ?? [])];
  if (!places.length) return shown.site.chart.bounds || fitAll(); // without a map, the screen might be empty
  const [xs, ys] = [places.map(({ x_m }) => x_m), places.map(({ y_m }) => -y_m)];
  await new Promise((laidOut) => requestAnimationFrame(() => setTimeout(laidOut))); // the map may just have shrunk
  view.fit([Math.min(...xs) - FRAME_MARGIN_M, Math.min(...ys) - FRAME_MARGIN_M, Math.max(...xs) + FRAME_MARGIN_M, Math.max(...ys) + FRAME_MARGIN_M]);
}

function seek(onArrival = arrive) {
  [isSought, arrive, statisticsAt] = [true, onArrival, -Infinity];
  wake();
}

function openReview(site) {
  const review = new Review(site, { onSeek: () => seek(), onAlarm: (alarm) => seek(() => explain(alarm)), notify, onRefusal });
  Object.assign(KEYS, review.keys);
  seek(review.linkedTrackId && (() => select(review.linkedTrackId, true)));
  return review;
}

function fitAirport() {
  view.fit(shown.site?.chart.bounds ?? NO_MAP_BOUNDS);
}

function fitAll() {
  const [left, top, right, bottom] = shown.site.chart.bounds ?? NO_MAP_BOUNDS;
  const [xs, ys] = [shown.picture.targets.map((target) => target.x_m), shown.picture.targets.map((target) => -target.y_m)];
  view.fit([Math.min(left, ...xs), Math.min(top, ...ys), Math.max(right, ...xs), Math.max(bottom, ...ys)]);
}

async function loadSite() {
  const [site, isOther] = await request("site").then((site) => [site, site.name !== shown.site?.name]);
  Object.assign(shown, { site, selectedId: null, review: site.review ? openReview(site) : null });
  chart = new Chart(byId("map"), site.chart);
  byId("site").textContent = site.name;
  document.title = `${site.name}: Airside`;
  const subjects = [...site.chart.runways.map(({ name }) => ({ name, kind: "runway" })), ...site.chart.areas];
  fill("subject", subjects.map(({ name, kind }) => new Option(`${words(kind)} ${name}`, name)));
  if (isOther) fitAirport();
  redraw(true);
}

function showPlayback(playback) {
  byId("playback").hidden = !playback || playback.ended;
  if (!playback) return;
  const label = playback.paused ? "Resume" : "Pause";
  if (byId("pause").textContent !== label) byId("pause").textContent = label;
  fill("speeds", SPEEDS.map((speed) =>
    Object.assign(element("button", "", `${speed}×`), { value: speed, ariaPressed: String(speed === playback.speed) })));
}

async function poll() {
  const now = performance.now();
  const [wasSought, onArrival] = [isSought, arrive];
  [isSought, arrive] = [false, null];
  shown.review?.advance();
  const answer = await request(`picture?known=${shown.answer?.version ?? ""}${shown.review ? `&time=${shown.review.timeUs}` : ""}`);
  if (!shown.site || !answer.version.startsWith(shown.site.run)) {
    await loadSite();
    if (shown.review) return; // which has only now chosen its moment
  }
  if (answer.picture) {
    shown.picture = answer.picture;
    byId("clock").textContent = answer.picture.time === null ? "--:--:--" : clock(answer.picture.time);
    hovered &&= adviceAt(answer.picture.tower, document.querySelector(".option:hover"));
    traffic.update(answer.picture, shown.selectedId);
    showPanels(shown.site, shown.picture, shown.statistics);
    redraw();
  }
  showPlayback(answer.playback);
  // Only now, so that a picture which could not be shown does not count as fresh.
  [shown.answer, askedAt] = [answer, now];
  if (answer.picture || wasSought) await refreshDetail();
  await onArrival?.();
  if (now - statisticsAt > STATISTICS_MS) {
    [shown.statistics, statisticsAt] = [await request(`statistics?${moment()}`), now];
    showPanels(shown.site, shown.picture, shown.statistics);
  }
}

function askForToken() {
  if (!byId("login").open) byId("login").showModal();
}

async function keepPolling() {
  for (;;) {
    try {
      await poll();
    } catch (error) {
      if (error.status === 401) askForToken();
      else if (error.status === 400) notify(error.message);
      else console.warn(error);
    }
    if (!isSought) await new Promise((resolve) => setTimeout((wake = resolve), POLL_MS));
  }
}

function notify(text) {
  Object.assign(byId("notice"), { textContent: text, hidden: false });
  clearTimeout(noticeTimer);
  noticeTimer = setTimeout(() => (byId("notice").hidden = true), 6000);
}

async function order(route, body) {
  try {
    await request(route, body);
    if (shown.answer.playback?.paused && route !== "playback" && body.action !== "acknowledge") notify("The order takes effect when the replay goes on");
  } catch (error) {
    onRefusal(error);
  }
}

function onRefusal(error) {
  notify(error.status < 500 ? `Not done: ${error.message}` : "The order was not confirmed");
  if (error.status === 401) askForToken();
}

const togglePause = () => shown.answer?.playback && order("playback", { paused: !shown.answer.playback.paused });
const KEYS = {
  "+": () => view.zoom(1.4), "=": () => view.zoom(1.4), "-": () => view.zoom(1 / 1.4), 0: fitAirport,
  ArrowLeft: () => view.pan(-80, 0), ArrowRight: () => view.pan(80, 0),
  ArrowUp: () => view.pan(0, -80), ArrowDown: () => view.pan(0, 80),
  Escape: () => [showEvidence(null), select()],
};
addEventListener("keydown", (event) => {
  if (!(event.ctrlKey || event.metaKey || event.altKey || event.target.closest("input:not([type=checkbox]), dialog, #clearance"))) KEYS[event.key]?.();
});
byId("zoom-in").onclick = KEYS["+"];
byId("zoom-out").onclick = KEYS["-"];
byId("fit").onclick = fitAirport;
byId("fit-all").onclick = fitAll;
byId("close-detail").onclick = () => select();
byId("close-evidence").onclick = () => showEvidence(null);
byId("cleared").onclick = ({ target }) => target.closest("[data-alarm]") && explain({ alarm_id: target.closest("tr").dataset.alarm });
byId("pause").onclick = togglePause;
byId("speeds").onclick = ({ target }) => target.value && order("playback", { speed: Number(target.value) });
byId("open-orders").onclick = () => byId("orders").showModal();
byId("orders").onsubmit = ({ submitter: { value: action } }) => {
  if (action) order("controls", { action, subject: action.endsWith("visibility") ? null : byId("subject").value });
};
byId("login").onsubmit = () => setToken(byId("token").value);
byId("arrivals").onclick = ({ target }) => target.closest("[data-track]") && select(Number(target.closest("tr").dataset.track), true);
byId("alarms").onclick = ({ target }) => {
  const alarm = shown.picture.alarms.find(({ alarm_id }) => alarm_id === target.closest(".card")?.dataset.alarm);
  const { advice: advice_id, text } = target.closest(".option")?.dataset ?? {};
  if (target.matches(".option button")) order("advice", { advice_id, text });
  else if (alarm && target.matches(".ack")) order("controls", { action: "acknowledge", subject: alarm.alarm_id });
  else if (alarm) explain(alarm);
};
byId("alarms").onpointerover = byId("alarms").onpointerleave = ({ target }) => {
  hovered = adviceAt(shown.picture?.tower, target);
  redraw();
};
byId("notes").onclick = ({ target }) => target.matches("button") && order("controls", { action: "dismiss", subject: target.value });
byId("find").onkeydown = ({ key, target }) => {
  const wanted = target.value.trim().toUpperCase();
  if (key !== "Enter" || !wanted) return;
  const matching = (test) => shown.picture?.targets.find((t) => [t.callsign, t.address, `#${t.track_id}`].some((name) => name && test(name.toUpperCase())));
  const found = matching((name) => name === wanted) ?? matching((name) => name.includes(wanted));
  if (found) select(found.track_id, true);
  else notify(`No target matches ${wanted}`);
};

showKey();
keepPolling();
const checkStatus = () => showStatus(shown.answer, (performance.now() - askedAt) / 1000, shown.picture?.targets.length > 0, Boolean(shown.review));
setInterval(checkStatus, 100);
document.addEventListener("visibilitychange", checkStatus);
