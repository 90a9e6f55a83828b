// Finding room on the map for text. It keeps its size at any zoom.

const LABEL_FONT = '600 12px system-ui, sans-serif';  // the widest that map.css sets
const LABEL_HEIGHT = 17;
const CELL_SIZE = 64;
const MOST_WIDTHS_KEPT = 5000;
const SIDES = [[0, 1], [0, -1], [1, 0], [-1, 0], [1, 1], [-1, 1], [1, -1], [-1, -1]];

const rounded = (value) => Math.round(value * 10) / 10;
const ruler = document.createElement('canvas').getContext('2d');
ruler.font = LABEL_FONT;
const widths = new Map();

function widthOf(text) {
  if (widths.size > MOST_WIDTHS_KEPT) widths.clear();
  if (!widths.has(text)) widths.set(text, Math.ceil(ruler.measureText(visible(text)).width));
  return widths.get(text);
}

// Whether the line from one point to another touches a label at `spot`.
function crosses(from, to, spot, width) {
  const span = (axis, size) => {
    const [one, other] = [-1, 1]
      .map((side) => (spot[axis] + side * size / 2 - from[axis]) / (to[axis] - from[axis] || 0.01));
    return [Math.min(one, other), Math.max(one, other)];
  };
  const [across, down] = [span('x', width), span('y', LABEL_HEIGHT)];
  return Math.max(0, across[0], down[0]) < Math.min(1, across[1], down[1]);
}

class Labels {
  elements = [];
  // The boxes that are taken, by the cells of a grid that they touch.
  cells = new Map();

  // Text is kept between the `left` and `right` of the frame, if it has any.
  constructor(frame) {
    this.frame = frame;
  }

  cellsUnder({ x, y, width, height }) {
    const cell = (place) => Math.floor(place / CELL_SIZE);
    const found = [];
    for (let column = cell(x - width / 2); column <= cell(x + width / 2); ++column) {
      for (let row = cell(y - height / 2); row <= cell(y + height / 2); ++row) {
        const key = column * 1e6 + row;
        if (!this.cells.has(key)) this.cells.set(key, []);
        found.push(this.cells.get(key));
      }
    }
    return found;
  }

  take(box) {
    this.cellsUnder(box).forEach((cell) => cell.push(box));
  }

  isFree(box, mayCoverDots) {
    return !this.cellsUnder(box).some((cell) => cell.some((other) =>
      !(mayCoverDots && other.isDot) &&
      2 * Math.abs(box.x - other.x) < box.width + other.width &&
      2 * Math.abs(box.y - other.y) < box.height + other.height));
  }

  // Puts the text at the first of the `spots` that is free. Failing that, what is `important` may
  // cover a router, and what is `vital` anything.
  add(text, spots, classes, { boxed, important, vital } = {}) {
    const [width, height] = [widthOf(text) + (boxed ? 10 : 2), LABEL_HEIGHT];
    const boxes = spots(width).map(({ x, y }) => ({ x, y, width, height }));
    const inside = boxes.filter(({ x }) =>
      !(x - width / 2 < this.frame.left || x + width / 2 > this.frame.right));
    const box = inside.find((each) => this.isFree(each)) ??
      inside.find((each) => important && this.isFree(each, true)) ??
      (vital && (inside[0] ?? boxes[0]));
    if (!box) return;
    this.take(box);
    this.elements.push(svg('g', {
      class: ['label', ...classes],
      transform: `translate(${rounded(box.x)} ${rounded(box.y)})`,
    }, boxed && svg('rect', { x: -width / 2, y: -height / 2, width, height, rx: height / 2 }),
    svg('text', {}, text)));
  }

  // Around a disc. Those that the fewest lines to `others` cross come first.
  around(centre, radius, others) {
    return (width) => SIDES.map(([dx, dy]) => {
      const spot = {
        x: centre.x + dx * (radius + width / 2),
        y: centre.y + dy * ((dx === 0 ? radius : 0) + LABEL_HEIGHT / 2),
      };
      const crossed = others.filter((other) => crosses(centre, other, spot, width)).length;
      return { ...spot, crossed };
    }).sort((one, other) => one.crossed - other.crossed);
  }
}
