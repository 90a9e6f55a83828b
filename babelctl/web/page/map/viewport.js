// Moving and zooming the map by mouse, touch and keyboard.

const LARGEST_FITTED_SCALE = 1.5;
const BUTTONS_WIDTH = 36;
const BUTTONS_MARGIN = 10;
const DRAG_THRESHOLD = 5;
const SCALES = { least: 0.001, most: 16 };

class Viewport {
  scale = 1;
  x = 0;
  y = 0;
  // Until the user moves it, the view follows what there is to see.
  automatic = true;
  pointers = new Map();
  dragged = 0;
  movedAt = -Infinity;
  // What buttons along the top edge take of the height.
  headroom = 0;

  constructor(element, changed) {
    this.element = element;
    this.changed = changed;
    element.addEventListener('pointerdown', (event) => {
      this.pointers.set(event.pointerId, this.point(event));
      this.dragged = 0;
    });
    addEventListener('pointermove', (event) => this.drag(event));
    for (const type of ['pointerup', 'pointercancel']) {
      addEventListener(type, (event) => this.pointers.delete(event.pointerId));
    }
    element.addEventListener('click', (event) => {
      if (this.dragged > DRAG_THRESHOLD) event.stopPropagation();
    });
    element.addEventListener('wheel', (event) => {
      event.preventDefault();
      this.zoom(2 ** (-event.deltaY / (event.deltaMode === 0 ? 400 : 12)), this.point(event));
    }, { passive: false });
    element.addEventListener('keydown', (event) => this.press(event));
    new ResizeObserver(changed).observe(element);
  }

  get size() {
    const { width, height } = this.element.getBoundingClientRect();
    return { width: Math.max(width, 100), height: Math.max(height, 100) };
  }

  point(event) {
    const { left, top } = this.element.getBoundingClientRect();
    return { x: event.clientX - left, y: event.clientY - top };
  }

  drag(event) {
    const before = this.pointers.get(event.pointerId);
    if (!before) return;
    const now = this.point(event);
    const other = [...this.pointers].find(([id]) => id !== event.pointerId)?.[1];
    this.pointers.set(event.pointerId, now);
    this.dragged += separation(before, now);
    if (other) {
      this.zoom(separation(now, other) / Math.max(1, separation(before, other)), other);
    } else if (this.dragged > DRAG_THRESHOLD) {
      this.move(now.x - before.x, now.y - before.y);
    }
  }

  press(event) {
    const action = {
      ArrowLeft: () => this.move(60, 0),
      ArrowRight: () => this.move(-60, 0),
      ArrowUp: () => this.move(0, 60),
      ArrowDown: () => this.move(0, -60),
      '+': () => this.zoom(1.5),
      '=': () => this.zoom(1.5),
      '-': () => this.zoom(1 / 1.5),
      0: () => this.follow(),
    }[event.key];
    if (action && !event.ctrlKey && !event.metaKey && !event.altKey) {
      event.preventDefault();
      action();
    }
  }

  move(dx, dy) {
    this.x += dx;
    this.y += dy;
    this.automatic = false;
    this.movedAt = performance.now();
    this.changed();
  }

  zoom(factor, about = { x: this.size.width / 2, y: this.size.height / 2 }) {
    const ratio = Math.min(SCALES.most, Math.max(SCALES.least, this.scale * factor)) / this.scale;
    this.scale *= ratio;
    this.move((about.x - this.x) * (1 - ratio), (about.y - this.y) * (1 - ratio));
  }

  follow() {
    this.automatic = true;
    this.changed();
  }

  shows(place) {
    const [x, y] = [this.x + place.x * this.scale, this.y + place.y * this.scale];
    const { width, height } = this.size;
    return x >= 0 && x <= width && y >= 0 && y <= height;
  }

  scaleFor({ left, right, top, bottom }) {
    const { width, height } = this.size;
    return Math.min(LARGEST_FITTED_SCALE, (width - BUTTONS_WIDTH - 40) / (right - left),
      (height - this.headroom - 44) / (bottom - top));
  }

  fit(bounds) {
    this.scale = this.scaleFor(bounds);
    this.x = (this.size.width - BUTTONS_WIDTH - (bounds.left + bounds.right) * this.scale) / 2;
    this.y = (this.size.height + this.headroom - (bounds.top + bounds.bottom) * this.scale) / 2;
  }
}
