// The timeline and the controls of a stored run. The moment is kept here, and each request names it.

import { download, request } from "./api.js";
import { stroke } from "./chart.js";
import { showHistory } from "./history.js";
import { COLOURS, FONT, sensorColour } from "./symbols.js";
import { byId, clock, element, fill, words } from "./text.js";
import { freshContext } from "./view.js";

const SNAP_PX = 6;
const LABEL_STEPS_S = [1, 5, 10, 30, 60, 300, 600, 1800, 3600, 10800, 21600, 86400, 604800];
const LABEL_PX = 110;
const PLOT_S = 10;
/** Tells each mobile view that was opened from here which moment to show. */
const moments = new BroadcastChannel("moment");

const iso = (timeUs) => new Date(timeUs / 1000).toISOString().replace(".000Z", "Z");

export class Review {
  /** 1 forwards, -1 backwards, and 0 while it stands. */
  direction = 0;
  plots = null;
  smoothed = null;
  #steppedAt = 0;
  #exactUs = 0;

  /** `onSeek` is told of each new moment, and `onAlarm` of each alarm that is jumped to. */
  constructor(site, { onSeek, onAlarm, notify, onRefusal }) {
    Object.assign(this, site.review, { site, onSeek, onAlarm, notify, onRefusal });
    document.documentElement.className = "review";
    byId("review").hidden = false;
    const asked = new URLSearchParams(location.search);
    const text = (asked.get("time") ?? "").replace(/(T[\d:.]+)$/, "$1Z");
    this.#place(Date.parse(text) * 1000 || this.start);
    this.linkedTrackId = Number(asked.get("track")) || null;
    this.#listen();
  }

  get speed() {
    return Number(byId("speed").value) > 0 ? Number(byId("speed").value) : 1;
  }

  #place(timeUs) {
    this.#exactUs = Math.min(this.end, Math.max(this.start, timeUs));
    this.timeUs = Math.min(this.end, Math.max(this.start, Math.round(this.#exactUs / this.tick) * this.tick));
  }

  seek(timeUs) {
    this.#place(timeUs);
    this.onSeek();
  }

  #play(direction) {
    [this.direction, this.#steppedAt] = [direction, performance.now()];
    for (const [id, own] of [["rewind", -1], ["play", 1]]) byId(id).ariaPressed = String(direction === own);
  }

  #step(byUs) {
    this.#play(0);
    this.seek(this.timeUs + byUs);
  }

  /** Moves on by the time that has passed. */
  advance() {
    const now = performance.now();
    this.#place(this.#exactUs + this.direction * this.speed * (now - this.#steppedAt) * 1000);
    this.#steppedAt = now;
    if (this.#exactUs === (this.direction > 0 ? this.end : this.start)) this.#play(0);
  }

  jumpTo(number) {
    if (!this.alarms[number]) return;
    byId("alarm-list").value = number;
    byId("slice").disabled = false;
    this.#play(0);
    this.#place(Math.ceil(this.alarms[number].time / this.tick) * this.tick);
    this.onAlarm(this.alarms[number]);
  }

  /** An alarm on the page has been clicked, so it is the one to export. */
  choose(alarmId) {
    byId("alarm-list").value = this.alarms.findLastIndex((it) => it.alarm_id === alarmId && it.raised <= this.timeUs);
    byId("slice").disabled = !byId("alarm-list").value;
  }

  #listen() {
    const actions = {
      "back-10": () => this.#step(-10e6), back: () => this.#step(-this.tick),
      forward: () => this.#step(this.tick), "forward-10": () => this.#step(10e6),
      rewind: () => this.#play(this.direction < 0 ? 0 : -1), play: () => this.#play(this.direction > 0 ? 0 : 1),
      slice: () => this.#exportSlice(),
    };
    for (const [id, action] of Object.entries(actions)) byId(id).onclick = action;
    this.keys = { "<": actions["back-10"], ",": actions.back, ".": actions.forward, ">": actions["forward-10"], p: actions.play };
    const options = this.alarms.map((alarm, number) => new Option(`${clock(alarm.time)} ${words(alarm.kind)}: ${alarm.text}`, number));
    byId("alarm-list").replaceChildren(new Option(`Go to one of ${options.length} alarms`, ""));
    for (const option of options) byId("alarm-list").append(option);
    byId("alarm-list").onchange = ({ target }) => (target.value ? this.jumpTo(Number(target.value)) : (byId("slice").disabled = true));
    const box = (name, colour) => {
      const label = element("label", "", Object.assign(element("input"), { type: "checkbox", name }), name);
      label.style.color = colour;
      return label;
    };
    const sensors = this.site.sensors.filter(({ kind }) => kind !== "telemetry");
    fill("plots", this.has_reports
      ? ["Plots"].map((text) => element("span", "dim", text)).concat(sensors.map(({ name }) => box(name, sensorColour(this.site, name))))
      : [element("span", "dim", "Run with --reports to see the plots")]);
    byId("smoothed").parentNode.hidden = !this.has_smoothed;
    byId("plots").onchange = byId("smoothed").onchange = this.onSeek;
    const line = byId("timeline");
    const timeAt = ({ offsetX }) => this.start + (offsetX / line.clientWidth) * (this.end - this.start);
    const alarmAt = ({ offsetX }) => {
      const away = this.alarms.map(({ time }) => Math.abs(this.#x(time) - offsetX));
      return away.indexOf(away.reduce((least, px) => Math.min(least, px), SNAP_PX));
    };
    line.onpointerdown = (event) => {
      if (alarmAt(event) >= 0) return this.jumpTo(alarmAt(event));
      line.setPointerCapture(event.pointerId);
      this.seek(timeAt(event));
    };
    line.onpointermove = (event) => {
      if (line.hasPointerCapture(event.pointerId)) this.seek(timeAt(event));
      line.title = this.alarms[alarmAt(event)]?.text ?? iso(Math.round(timeAt(event) / 1e6) * 1e6);
    };
    new ResizeObserver(() => this.#drawTimeline()).observe(line);
  }

  async #exportSlice() {
    const number = Number(byId("alarm-list").value);
    const name = `${this.site.name}-${iso(this.alarms[number].time).slice(0, 19)}-${this.alarms[number].kind}`;
    Object.assign(byId("slice"), { disabled: true, textContent: "Packing…" });
    try {
      const headers = await download("review/slice", { alarm: number }, `${name.replace(/[^\w-]/g, "")}.zip`);
      this.notify(`The slice is saved. It ${headers.get("Airside-Reproduced") === "true" ? "raises" : "does not raise"} the alarm again`);
    } catch (error) {
      this.onRefusal(error);
    }
    Object.assign(byId("slice"), { disabled: false, textContent: "Export slice" });
  }

  /** Fetches what is shown beside the picture of that moment, and makes the address a link to it. */
  async show(timeUs, trackId) {
    this.sensors = [...byId("plots").querySelectorAll(":checked")].map(({ name }) => name);
    const ask = (route, isWanted) => (isWanted ? request(`review/${route}?time=${timeUs}`) : null);
    let past;
    [this.plots, this.smoothed, past] = await Promise.all([
      ask("plots", this.sensors.length), ask("smoothed", byId("smoothed").checked), ask(`history/${trackId}`, trackId !== null),
    ]);
    this.shownUs = timeUs;
    moments.postMessage(timeUs);
    showHistory(this.site, past, timeUs, (at) => this.seek(at));
    this.#drawTimeline();
    byId("date").textContent = iso(timeUs).slice(0, 10);
    byId("link").search = `?time=${iso(timeUs)}${trackId === null ? "" : `&track=${trackId}`}`;
    if (!this.direction) history.replaceState(null, "", byId("link").href);
  }

  #x(timeUs) {
    return ((timeUs - this.start) / Math.max(1, this.end - this.start)) * (byId("timeline").clientWidth - 2) + 1;
  }

  #drawTimeline() {
    const line = byId("timeline");
    const [context, height] = [freshContext(line), line.clientHeight];
    const leastUs = ((this.end - this.start) * LABEL_PX) / line.clientWidth;
    const stepUs = 1e6 * (LABEL_STEPS_S.find((seconds) => seconds * 1e6 >= leastUs) ?? Math.ceil(leastUs / 86400e6) * 86400);
    Object.assign(context, { font: FONT.replace("12px", "10px"), fillStyle: COLOURS.stale });
    for (let at = Math.ceil(this.start / stepUs) * stepUs; at <= this.end; at += stepUs) {
      stroke(context, "#26303a", [this.#x(at), 0], [this.#x(at), height]);
      context.fillText(stepUs < 86400e6 ? clock(at) : iso(at).slice(0, 10), this.#x(at) + 4, height - 3);
    }
    for (const [severity, top] of [["information", 14], ["alarm", 2]]) {
      context.fillStyle = COLOURS[severity];
      for (const { raised, time, cleared } of this.alarms.filter((alarm) => alarm.severity === severity)) {
        context.fillRect(this.#x(raised), top + 4, this.#x(cleared ?? this.end) - this.#x(raised), 2);
        context.fillRect(this.#x(time) - 1.5, top, 3, 10);
      }
    }
    context.fillStyle = COLOURS.aircraft;
    context.fillRect(this.#x(this.timeUs) - 1, 0, 2, height);
  }

  /** A plot that was used is a dot, and any other a cross. Each fades as it ages. */
  drawOverlay(context, view) {
    context.globalCompositeOperation = "destination-over";
    this.plots?.time.forEach((time, at) => {
      const { sensor, outcome, x_m, y_m } = this.plots;
      const [[x, y], colour] = [view.toScreen(x_m[at], -y_m[at]), sensorColour(this.site, sensor[at])];
      if (!this.sensors.includes(sensor[at]) || !view.holds(x, y)) return;
      context.globalAlpha = 1 - (0.7 * (this.shownUs - time)) / (PLOT_S * 1e6);
      if ((outcome[at] ?? "used") === "used") Object.assign(context, { fillStyle: colour }).fillRect(x - 2, y - 2, 4, 4);
      else for (const arm of [-3, 3]) stroke(context, colour, [x - 3, y - arm], [x + 3, y + arm]);
    });
    context.globalAlpha = 0.6;
    for (const path of this.smoothed ?? []) stroke(context, COLOURS.aircraft, ...path.map(([x, y]) => view.toScreen(x, -y)));
    context.globalAlpha = 1;
  }
}
