// A target's symbol. Shape gives its type, so that colour is never the only sign.

export const FONT = '12px ui-monospace, "DejaVu Sans Mono", Menlo, Consolas, monospace';
export const COLOURS = {
  aircraft: "#eef3f7", helicopter: "#eef3f7", airborne: "#7cc8ff", vehicle: "#7fdca0", unknown: "#c3a6f0",
  stale: "#7c8893", information: "#ffb62e", alarm: "#ff5252", ground: "#0a0e12",
  route: "#6cbcff", lit: "#35e06b", stopBar: "#ff3030", darkBar: "#5b6670", trial: "#6fe0d8",
};
/** For sensors. None is amber or red, which only alarms may be. */
const SENSOR_COLOURS = ["#5cb8ff", "#7ddc8c", "#e79bff", "#6fe0d8", "#d8d2a0", "#9aa6ff"];
export const sensorColour = (site, name) =>
  SENSOR_COLOURS[Math.max(0, site.sensors.findIndex((sensor) => sensor.name === name)) % SENSOR_COLOURS.length];

const SHAPES = {
  aircraft: new Path2D("M0-9 1.5-7V-3L9 2V4L1.5 1.5V5.5L4 7.5V9L0 8-4 9V7.5L-1.5 5.5V1.5L-9 4V2L-1.5-3V-7Z"),
  unheaded: new Path2D("M5 0A5 5 0 1 0-5 0A5 5 0 1 0 5 0"),
  helicopter: new Path2D("M-7-5-5-7 0-2 5-7 7-5 2 0 7 5 5 7 0 2-5 7-7 5-2 0Z"),
  vehicle: new Path2D("M-4-4H4V4H-4Z"),
  unknown: new Path2D("M0-6 6 0 0 6-6 0Z"),
};

export const typeOf = (target) => target.target_class ?? (target.address ? "aircraft" : "unknown");

/** An aircraft that has not been seen to move has no heading, and is not drawn with an invented one. */
export function drawSymbol(context, x, y, type, colour, heading, hollow) {
  const turns = type === "aircraft" && heading !== undefined;
  const shape = SHAPES[type === "aircraft" && !turns ? "unheaded" : type];
  context.save();
  context.translate(x, y);
  if (turns) context.rotate(heading);
  context.fillStyle = context.strokeStyle = colour;
  if (hollow) context.stroke(shape);
  else context.fill(shape);
  context.restore();
}
