// Which part of the world is on the screen. The world is in metres, x east and y south.

const MIN_SCALE = 0.0005;
const MAX_SCALE = 8;
const CLICK_SLACK_PX = 4;

/** A canvas's context, cleared, in CSS pixels whatever the screen's density. */
export function freshContext(canvas, width = canvas.clientWidth, height = canvas.clientHeight) {
  const [wide, high] = [width, height].map((side) => Math.round(side * devicePixelRatio));
  if (canvas.width !== wide || canvas.height !== high) Object.assign(canvas, { width: wide, height: high });
  const context = canvas.getContext("2d");
  context.reset();
  context.scale(devicePixelRatio, devicePixelRatio);
  return context;
}

export class View {
  x = 0;
  y = 0;
  /** Pixels to the metre. */
  scale = 0.25;

  constructor(canvas, onChange, onClick) {
    Object.assign(this, { onChange, width: canvas.clientWidth, height: canvas.clientHeight });
    new ResizeObserver(() => {
      Object.assign(this, { width: canvas.clientWidth, height: canvas.clientHeight });
      onChange();
    }).observe(canvas);
    canvas.addEventListener("wheel", (event) => {
      event.preventDefault();
      this.zoom(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002)), event.offsetX, event.offsetY);
    }, { passive: false });
    let drag = null;
    canvas.onpointerdown = (event) => {
      if (event.button !== 0 || !event.isPrimary) return;
      drag = { x: event.clientX, y: event.clientY, moved: false };
      canvas.setPointerCapture(event.pointerId);
    };
    canvas.onpointermove = (event) => {
      if (!drag || !event.isPrimary) return;
      const [dx, dy] = [event.clientX - drag.x, event.clientY - drag.y];
      if (!drag.moved && Math.hypot(dx, dy) <= CLICK_SLACK_PX) return;
      drag = { x: event.clientX, y: event.clientY, moved: true };
      this.pan(-dx, -dy);
    };
    canvas.onpointerup = (event) => {
      if (drag && !drag.moved) onClick(event.offsetX, event.offsetY);
      drag = null;
    };
    canvas.onpointercancel = () => (drag = null);
  }

  toScreen(x, y) {
    return [(x - this.x) * this.scale + this.width / 2, (y - this.y) * this.scale + this.height / 2];
  }

  toWorld(x, y) {
    return [(x - this.width / 2) / this.scale + this.x, (y - this.height / 2) / this.scale + this.y];
  }

  holds(x, y) {
    return x >= 0 && y >= 0 && x <= this.width && y <= this.height;
  }

  /** Makes a context draw in metres. */
  transform(context) {
    context.transform(this.scale, 0, 0, this.scale, ...this.toScreen(0, 0));
  }

  centre(x, y) {
    Object.assign(this, { x, y });
    this.onChange();
  }

  pan(dxPx, dyPx) {
    this.centre(this.x + dxPx / this.scale, this.y + dyPx / this.scale);
  }

  zoom(factor, atX = this.width / 2, atY = this.height / 2) {
    const before = this.scale;
    this.scale = Math.min(MAX_SCALE, Math.max(MIN_SCALE, before * factor));
    const growth = this.scale / before - 1;
    this.pan((atX - this.width / 2) * growth, (atY - this.height / 2) * growth);
  }

  fit([left, top, right, bottom]) {
    const scale = 0.86 * Math.min(this.width / (right - left), this.height / (bottom - top));
    this.scale = Math.min(1, Math.max(MIN_SCALE, scale));
    this.centre((left + right) / 2, (top + bottom) / 2);
  }
}
