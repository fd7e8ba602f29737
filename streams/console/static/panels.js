// The lists beside the map.

import { optionLines, releaseCards } from "./advice.js";
import { COLOURS, drawSymbol } from "./symbols.js";
import { M_PER_NM, byId, clock, element, fill, nameOf, row, speedMps, words } from "./text.js";
import { freshContext } from "./view.js";

const MAX_CARDS = 50;
const MAX_LINES = 6;
const HEALTH_STALE_US = 20e6;
const HEALTH_TONES = { working: "good", degraded: "caution", drifting: "caution", unusable: "bad", failed: "bad", silent: "bad" };
const SILENCES = { clear: "CLEARANCES NOT CURRENT", guide: "NO ROUTES OR GUIDANCE" };

const orNone = (rows, text = "None") => (rows.length ? rows : [row(["dim", text])]);
const percent = (share) => `${Math.floor(share * 1000) / 10} %`; // rounded down: 100 % means no gap at all

function card(alarm, tower) {
  const head = element("div", "", element("b", "", words(alarm.kind)), clock(alarm.rose));
  if (!alarm.acknowledged) head.append(element("button", "ack", "Ack"));
  const made = element("div", `card ${alarm.severity}${alarm.acknowledged ? "" : " new"}`, head, element("div", "", alarm.text));
  made.append(...optionLines(tower, tower?.advice.find(({ advice_id }) => advice_id === alarm.alarm_id)));
  made.dataset.alarm = alarm.alarm_id;
  return made;
}

function showAlarms({ alarms, tower }) {
  const cards = alarms.slice(0, MAX_CARDS).map((alarm) => card(alarm, tower));
  if (alarms.length > MAX_CARDS) cards.push(element("div", "caution", `and ${alarms.length - MAX_CARDS} more`));
  cards.push(...releaseCards(tower));
  fill("alarms", cards.length ? cards : [element("div", "dim", "None")]);
}

function clearedRow(alarm) {
  const made = Object.assign(row(["dim fixed", clock(alarm.time)], ["dim", words(alarm.kind)]), { title: alarm.text });
  made.dataset.alarm = alarm.alarm_id;
  return made;
}

function noteLine({ kind, subject, text }) {
  const made = element("div", "note", text);
  if (kind === "lost_on_runway") made.append(Object.assign(element("button", "", "Dismiss"), { value: subject }));
  return made;
}

function arrivals(site, targets) {
  const thresholds = new Map(site.chart.runways.flatMap((r) => r.designators.map((name, end) => [name, r.thresholds[end]])));
  const inbound = targets.filter(({ area }) => area?.kind === "approach" && thresholds.has(area.name)).map((target) => {
    const [x, y] = thresholds.get(target.area.name);
    return { target, metres: Math.hypot(target.x_m - x, target.y_m + y) };
  });
  return inbound.sort((a, b) => a.metres - b.metres).slice(0, MAX_LINES).map(({ target, metres }) => {
    const seconds = Math.round(metres / Math.max(1, speedMps(target)));
    const made = row(nameOf(target), target.area.name, ["number", `${(metres / M_PER_NM).toFixed(1)} NM`], ["number", `${seconds} s`]);
    made.dataset.track = target.track_id;
    return made;
  });
}

/** What registration has measured, such as "bias 61 m · clock +0.2 s · noise 2 m, against smr". */
function measured(health) {
  const signed = (value, unit) => `${value < 0 ? "" : "+"}${value.toFixed(1)}${unit}`;
  const has = (name) => typeof health[name] === "number";
  const parts = [
    has("bias_x_m") && `bias ${Math.round(Math.hypot(health.bias_x_m, health.bias_y_m))} m`,
    has("rotation_deg") && `rotation ${signed(health.rotation_deg, "°")}`,
    has("range_scale") && `range ${signed(100 * (health.range_scale - 1), " %")}`,
    has("clock_offset_s") && `clock ${signed(health.clock_offset_s, " s")}`,
    has("noise_m") && `noise ${Math.round(health.noise_m)} m`,
  ];
  return parts.filter(Boolean).join(" · ") + (health.against ? `, against ${health.against}` : "");
}

function sensorRows(sensor, picture, statistics) {
  const [made, health] = [sensorRow(sensor, picture, statistics), picture.health[sensor.name]];
  if (!health) return [made];
  if ((health.trust ?? "trusted") === "trusted") return [Object.assign(made, { title: measured(health) })];
  const detail = row(["caution", `${words(health.trust)}: ${measured(health)}`]);
  detail.firstChild.colSpan = made.children.length;
  return [made, detail];
}

/** A sensor that works by its own account may still be the subject of an alarm. */
function sensorRow({ name }, picture, statistics) {
  const health = picture.health[name];
  const isKnown = health && picture.time - health.time <= HEALTH_STALE_US;
  const hasAlarm = picture.alarms.some((alarm) => alarm.sensor === name && alarm.kind.startsWith("sensor_"));
  const state = !isKnown ? "unknown" : hasAlarm && health.state === "working" ? "degraded" : health.state;
  const availability = statistics?.ready ? statistics.sensors[name]?.availability : null;
  return row(
    name,
    [`fixed ${HEALTH_TONES[state] ?? "dim"}`, `● ${state}`],
    ["number dim", isKnown && health.period_s ? `${Math.round(health.reports / health.period_s)}/s` : ""],
    ["number", typeof availability === "number" ? percent(availability) : ""],
  );
}

function showStatistics(statistics) {
  const { ready, verdicts, movements } = statistics ?? {};
  byId("movements").textContent = ready ? `${movements.touchdown} in, ${movements.take_off} out, 60 min` : "";
  const total = ready ? verdicts.valid + verdicts.invalid + verdicts.unverified : 0;
  if (!total) return fill("verdicts", [element("div", "dim", ready ? "None" : "Not counted yet")]);
  const shares = Object.entries(verdicts).map(([name, count]) => ({ name, count, tone: name === "unverified" ? "dim" : name }));
  const parts = shares.map(({ tone, count }) => Object.assign(element("span", tone), { style: `flex: ${count}` }));
  const texts = shares.map(({ name, count, tone }) => element("span", count ? tone : "dim", `${count.toLocaleString("en")} ${name}`));
  fill("verdicts", [element("div", "bar", ...parts), element("div", "shares", ...texts)]);
}

export function showPanels(site, picture, statistics) {
  showAlarms(picture);
  byId("standing").hidden = !picture.notes.length;
  fill("notes", picture.notes.map(noteLine));
  showStatistics(statistics);
  fill("sensors", site.sensors.filter(({ kind }) => kind !== "telemetry").flatMap((sensor) => sensorRows(sensor, picture, statistics)));
  fill("arrivals", orNone(arrivals(site, picture.targets)));
  fill("events", orNone(picture.events.slice(0, MAX_LINES).map((event) =>
    row(["dim fixed", clock(event.time)], ["fixed", nameOf(event)], [words(event.event), event.place].filter(Boolean).join(", ")))));
  fill("cleared", orNone(picture.cleared.slice(0, MAX_LINES).map(clearedRow)));
  const conditions = [...picture.closed.map((name) => `${name} CLOSED`), ...(picture.low_visibility ? ["LOW VISIBILITY"] : [])];
  conditions.push(...(picture.tower?.silent ?? []).map((stage) => SILENCES[stage]));
  fill("conditions", conditions.map((text) => element("span", "", text)));
}

export function showKey() {
  const entries = [["aircraft", "aircraft"], ["airborne", "aircraft"], ["vehicle", "vehicle"], ["unknown", "unknown"], ["coasting", "aircraft"]];
  for (const [name, type] of entries) {
    const canvas = element("canvas");
    drawSymbol(freshContext(canvas, 22, 18), 11, 9, type, COLOURS[name] ?? COLOURS.aircraft, 0, name === "coasting");
    byId("key").append(canvas, name);
  }
}
