// Words, units and elements. Strings only ever become text nodes, never markup.

export const KT_PER_MPS = 3600 / 1852;
export const M_PER_FT = 0.3048;
export const M_PER_NM = 1852;

export const byId = (id) => document.getElementById(id);
export const clock = (timeUs) => new Date(timeUs / 1000).toISOString().slice(11, 19);
export const words = (name) => name.replaceAll("_", " ").replace("adsb", "ADS-B").replace("gnss", "GNSS").replace("take off", "take-off").replace("push back", "push-back").replace("head on", "head-on")
  .replace(/^no clearance (?=.)/, "no clearance to ");
export const nameOf = (target) => target.callsign || target.address || `#${target.track_id}`;
export const speedMps = (target) => Math.hypot(target.vx_mps, target.vy_mps);

export function duration(seconds) {
  const units = [[86400, "d"], [3600, "h"], [60, "min"]];
  const [size, unit] = units.find(([size]) => seconds >= 2 * size) ?? [1, "s"];
  return `${Math.floor(seconds / size)} ${unit}`;
}

export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

/** A table row. Each cell is a text, or a class and a text. */
export function row(...cells) {
  return element("tr", "", ...cells.map((cell) => element("td", ...(Array.isArray(cell) ? cell : ["", cell]))));
}

/** Leaves alone what has not changed, at any depth, so that a button is not replaced under the pointer. */
function patch(parent, children) {
  children.forEach((child, at) => {
    const old = parent.childNodes[at];
    if (!old) parent.append(child);
    else if (old.cloneNode().isEqualNode(child.cloneNode())) patch(old, [...child.childNodes]);
    else old.replaceWith(child);
  });
  while (parent.childNodes.length > children.length) parent.lastChild.remove();
}

export const fill = (id, children) => patch(byId(id), children);

/** Sets a property only if it differs, since setting some restarts what a screen reader says. */
export const put = (target, name, value) => target[name] === value || (target[name] = value);
