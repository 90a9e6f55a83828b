// Drawing the mesh. Text keeps its size at any zoom, and appears where there is room for it.

const CHARACTER_WIDTH = 7;
const LABEL_HEIGHT = 18;
const FAR_SCALE = 0.4;
const READABLE_SCALE = 0.6;
const MOST_LABELS = 400;
const SIDES = [[0, 1], [0, -1], [1, 0], [-1, 0], [1, 1], [-1, 1], [1, -1], [-1, -1]];

const verdictTone = (verdict) => verdict === 'forged' ? 'bad' : 'doubt';
const rounded = (value) => Math.round(value * 10) / 10;

function linkText(link) {
  return [
    link.neighbours.slice(0, 3).map((neighbour) => metricText(neighbour.cost)).join('/'),
    isPresent(link.delay) && delayText(link.delay),
    link.gap > 0 && `${link.gap === Infinity ? '?' : link.gap} unseen`,
  ].filter(Boolean).join(' · ');
}

// Whether the line from one point to another touches a label at `spot`.
function crosses(from, to, spot, width) {
  const span = (axis, size) => [-1, 1]
    .map((side) => (spot[axis] + side * size / 2 - from[axis]) / (to[axis] - from[axis] || 0.01))
    .sort((one, other) => one - other);
  const [across, down] = [span('x', width), span('y', LABEL_HEIGHT)];
  return Math.max(0, across[0], down[0]) < Math.min(1, across[1], down[1]);
}

// One picture of the mesh, at one scale.
class Drawing {
  taken = [];
  labels = [];

  constructor(mesh, places, { scale, automatic, x, size }) {
    // A view that the user moves has no lasting edges.
    const right = size.width - BUTTONS_WIDTH - BUTTONS_MARGIN - x;
    const frame = automatic ? { left: -x, right } : {};
    Object.assign(this, { mesh, places, scale, frame });
  }

  elements() {
    const { mesh } = this;
    const routers = [...mesh.routers.values()];
    const links = [...mesh.links.values()];
    for (const router of routers) {
      const side = 2 * this.radius(router);
      this.taken.push({ ...this.at(router.id), width: side, height: side });
    }
    const wishes = [
      ...routers.map((router) => [this.urgency(router), () => this.nameRouter(router)]),
      ...links.map((link) => [this.linkUrgency(link), () => this.nameLink(link)]),
      ...[...mesh.clouds.keys()].map((id) => [4, () => this.nameCloud(id)]),
    ];
    for (const [, place] of wishes.sort((one, other) => one[0] - other[0])) {
      if (this.labels.length < MOST_LABELS || this.scale >= 1) place();
    }
    return [
      [...mesh.clouds.keys()].map((id) => this.cloud(id)),
      links.filter((link) => link.steered).map((link) => this.stroke(link, 'band')),
      links.filter((link) => !link.verdict).map((link) => this.link(link)),
      links.filter((link) => link.verdict)
        .map((link) => this.stroke(link, 'suspect', verdictTone(link.verdict))),
      routers.map((router) => this.router(router)),
      this.labels,
    ].map((layer) => svg('g', { class: this.scale < FAR_SCALE && 'far' }, layer));
  }

  at(id) {
    const { x, y } = this.places.get(id);
    return { x: rounded(x * this.scale), y: rounded(y * this.scale) };
  }

  radius(router) {
    const size = { self: 11, neighbour: 8, behind: 5 }[router.standing] ?? 7;
    const least = router.verdict || router.standing === 'self' ? 0.7 : 0.4;
    return rounded(size * Math.min(1.2, Math.max(least, 1.5 * this.scale)));
  }

  isDim(router) {
    const { focus } = this.mesh;
    return focus && !focus.routers.has(router) && !focus.tones.has(router);
  }

  isLinkDim(link) {
    return this.mesh.focus && !this.mesh.focus.links.has(link);
  }

  urgency(router) {
    if (router.standing === 'self' || router.verdict) return 0;
    if (this.mesh.focus?.routers.has(router)) return 1;
    return { neighbour: 3, behind: 8 }[router.standing] ?? 6;
  }

  linkUrgency(link) {
    if (this.mesh.focus?.links.has(link)) return 2;
    return link.neighbours.length > 0 ? 5 : 7;
  }

  // A way through unseen routers bows out, if there is a direct link too.
  curve(link) {
    const [from, to] = link.ends.map((router) => this.at(router.id));
    const bow = link.gap > 0 && this.mesh.links.has(link.pair) ? 0.24 : 0;
    const middle = (share) => ({
      x: rounded((from.x + to.x) / 2 + share * bow * (to.y - from.y)),
      y: rounded((from.y + to.y) / 2 - share * bow * (to.x - from.x)),
    });
    return { from, to, middle: middle(1), control: middle(2) };
  }

  stroke(link, ...classes) {
    const { from, to, control } = this.curve(link);
    return svg('path', {
      class: [...classes, link.gap > 0 && 'gap', this.isLinkDim(link) && 'dim'],
      d: `M${from.x} ${from.y}Q${control.x} ${control.y} ${to.x} ${to.y}`,
      'data-link': link.pair,
    });
  }

  link(link) {
    const ours = link.neighbours.length > 0;
    if (ours && !link.neighbours.some((neighbour) => neighbour.reachable)) {
      return this.stroke(link, 'link', 'down');
    }
    return this.stroke(link, 'link', link.traced ? 'traced' : !ours && !link.steered && 'claimed');
  }

  cloudShape(id) {
    return { ...this.at(cloudId(id)), radius: this.places.get(cloudId(id)).radius * this.scale };
  }

  cloud(id) {
    const { x, y, radius } = this.cloudShape(id);
    const neighbour = this.at(id);
    const dim = this.mesh.clouds.get(id).every((router) => this.isDim(router));
    return svg('g', { class: ['cloud', dim && 'dim'], 'data-behind': id },
      svg('path', { d: `M${neighbour.x} ${neighbour.y}L${x} ${y}` }),
      svg('circle', { cx: x, cy: y, r: rounded(radius) }));
  }

  router(router) {
    const { x, y } = this.at(router.id);
    const radius = this.radius(router);
    // A selection colours the ring alone, so that it cannot hide a forgery.
    const blame = router.verdict && verdictTone(router.verdict);
    const tone = this.mesh.focus?.tones.get(router) ?? blame;
    return svg('g', {
      class: ['router', router.standing, router.verdict && 'blamed', tone,
        this.isDim(router) && 'dim'],
      transform: `translate(${x} ${y})`,
      'data-kind': 'router',
      'data-key': router.id,
    },
    svg('title', {}, router.id),
    svg('circle', { class: 'target', r: rounded(Math.min(22, radius + 14 * this.scale)) }),
    (tone || router.standing === 'self') && svg('circle', { class: 'ring', r: radius + 4 }),
    svg('circle', { class: ['dot', blame], r: radius }));
  }

  // Puts the text at the first of the `spots` that is free, or at the first if it must appear.
  label(text, spots, classes, { boxed, insist }) {
    const width = visible(text).length * CHARACTER_WIDTH + (boxed ? 12 : 4);
    const isFree = ({ x, y }) => !this.taken.some((other) =>
      2 * Math.abs(x - other.x) < width + other.width &&
      2 * Math.abs(y - other.y) < LABEL_HEIGHT + other.height);
    const spot = spots(width).find(isFree) ?? (insist && spots(width)[0]);
    if (!spot) return;
    this.taken.push({ ...spot, width, height: LABEL_HEIGHT });
    const box = { x: -width / 2, y: -LABEL_HEIGHT / 2, width, height: LABEL_HEIGHT, rx: 9 };
    this.labels.push(svg('g', {
      class: ['label', ...classes],
      transform: `translate(${rounded(spot.x)} ${rounded(spot.y)})`,
    }, boxed && svg('rect', box), svg('text', {}, text)));
  }

  // Around a disc and within the frame; those that the fewest lines to `others` cross come first.
  spotsAround(centre, radius, others) {
    return (width) => SIDES.map(([dx, dy]) => {
      const spot = {
        x: centre.x + dx * (radius + width / 2),
        y: centre.y + dy * (radius + LABEL_HEIGHT / 2),
      };
      const cutOff = spot.x - width / 2 < this.frame.left || spot.x + width / 2 > this.frame.right;
      const crossed = others.filter((other) => crosses(centre, other, spot, width)).length;
      return { ...spot, flaws: crossed + (cutOff ? 100 : 0) };
    }).sort((one, other) => one.flaws - other.flaws);
  }

  nameRouter(router) {
    const urgency = this.urgency(router);
    const behind = router.standing === 'behind';
    const crowded = behind && this.mesh.routers.size > SMALL_MESH ? 1.6 : FAR_SCALE;
    if (urgency > 3 && this.scale < crowded) return;
    const others = router.links.slice(0, 16)
      .map(({ ends }) => this.at(ends.find((end) => end !== router).id));
    if (this.mesh.clouds.has(router.id)) others.push(this.at(cloudId(router.id)));
    // It is the router's entry that was forged, perhaps by another.
    const text = shortened(router.name, 24) + (router.verdict ? ` entry ${router.verdict}` : '');
    const room = this.radius(router) + (urgency < 2 || this.mesh.focus?.tones.has(router) ? 6 : 2);
    this.label(text, this.spotsAround(this.at(router.id), room, others),
      ['name', behind && 'in-cloud', urgency === 0 && 'strong', this.isDim(router) && 'dim',
        router.verdict ? verdictTone(router.verdict) : router.standing === 'self' && 'ours'],
      { insist: urgency === 0 });
  }

  nameLink(link) {
    const text = linkText(link);
    const urgency = this.linkUrgency(link);
    if (!text || this.isLinkDim(link) || (urgency > 5 && this.scale < READABLE_SCALE)) return;
    const { middle } = this.curve(link);
    const spots = () => [0, -LABEL_HEIGHT, LABEL_HEIGHT].slice(0, urgency > 5 ? 1 : 3)
      .map((offset) => ({ x: middle.x, y: middle.y + offset }));
    this.label(text, spots, [link.traced && 'traced'], { boxed: true });
  }

  nameCloud(id) {
    const shape = this.cloudShape(id);
    this.label(`${number(this.mesh.clouds.get(id).length)} behind`,
      this.spotsAround(shape, shape.radius + 2, [this.at(id)]),
      ['name', 'soft', this.mesh.focus && 'dim'], {});
  }
}

class MeshMap {
  layout = new Layout();
  viewport = new Viewport(byId('map'), () => this.drawSoon());

  update(mesh) {
    this.mesh = mesh;
    this.drawnScale = null;
    this.draw();
  }

  drawSoon() {
    cancelAnimationFrame(this.frame);
    this.frame = requestAnimationFrame(() => this.draw());
  }

  // The whole mesh; or just the selection, where the whole is too small to read.
  worthSeeing(places) {
    const whole = boundsOf(places.values());
    if (!this.mesh.focus || this.viewport.scaleFor(whole) >= READABLE_SCALE) return whole;
    return boundsOf([...this.mesh.focus.routers]
      .map((router) => ({ ...places.get(router.id), radius: LINK_LENGTH / 3 })));
  }

  draw() {
    const { mesh, viewport } = this;
    if (!mesh) return;
    const places = this.layout.places(mesh, viewport.size.width / viewport.size.height);
    // A new layout may have taken away all that the user was looking at.
    viewport.automatic ||= this.drawnShape !== this.layout.shape &&
      ![...mesh.routers.keys()].some((id) => viewport.shows(places.get(id)));
    if (viewport.automatic) viewport.fit(this.worthSeeing(places));
    if (this.drawnScale !== viewport.scale || this.drawnShape !== this.layout.shape) {
      this.drawnScale = viewport.scale;
      this.drawnShape = this.layout.shape;
      show(byId('world'), new Drawing(mesh, places, viewport).elements());
    }
    byId('world').setAttribute('transform', `translate(${viewport.x} ${viewport.y})`);
  }
}
