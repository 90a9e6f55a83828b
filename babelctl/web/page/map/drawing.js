// One picture of the mesh, at one scale.

const FAR_SCALE = 0.4;
const READABLE_SCALE = 0.6;
// From afar, a large mesh names one router in so much room, besides those that matter.
const PIXELS_FOR_A_NAME_FROM_AFAR = 150 ** 2;
const HUB_LINKS = 20;
// The order in which labels get room.
const URGENCY = {
  vital: 0, chosenRouter: 1, lostRouter: 2, lostLink: 3, chosenLink: 4, neighbour: 5, cloud: 6,
  router: 7, notableLink: 8, inCloud: 9,
};
// Later ones are drawn on top.
const GRADE_ORDER = ['unknown', 'good', 'poor', 'bad', 'lost'];

const verdictTone = (verdict) => verdict === 'forged' ? 'bad' : 'doubt';
const isOurs = (link) => link.lanes.some((lane) => lane.ownKey);
const ownCost = (lane) => lane.neighbour?.cost;

function linkText(link, chosen) {
  if (isLost(link)) return lostText(link);
  if (!isUp(link) && (link.traced || link.lanes.length > 0)) return '';
  const lost = link.lanes.filter(isLost).length;
  const quality = linkQuality(link);
  return joined(
    link.lanes.filter(isUp).map(ownCost).filter(isPresent).slice(0, 3).map(metricText).join('/'),
    (quality < GOOD_QUALITY || (chosen && !link.traced && link.lanes.length > 0)) &&
      percentText(quality),
    lost > 0 && `${lost} of ${link.lanes.length} lost`,
    isPresent(link.delay) && delayText(link.delay),
    link.gap > 0 && `${link.gap === Infinity ? '?' : link.gap} unseen`);
}

class Drawing {
  constructor(mesh, places, { scale, automatic, x, size }, geographic) {
    // A view that the user moves has no lasting edges.
    const right = size.width - BUTTONS_WIDTH - BUTTONS_MARGIN - x;
    Object.assign(this, { mesh, places, scale, geographic });
    this.mostFromAfar = size.width * size.height / PIXELS_FOR_A_NAME_FROM_AFAR;
    this.labels = new Labels(automatic ? { left: -x, right } : {});
  }

  elements() {
    const { mesh } = this;
    const routers = [...mesh.routers.values()];
    const links = [...mesh.links.values()];
    const graded = (grade) => links.filter((link) => linkGrade(link) === grade)
      .map((link) => this.link(link, grade));
    this.placeLabels(routers, links);
    return [
      [[...mesh.clouds.keys()].map((id) => this.cloud(id)),
        mesh.tethers.map((ends) => this.tether(ends))],
      [links.filter((link) => link.steered).map((link) => this.stroke(link, ['band'])),
        links.filter((link) => link.verdict)
          .map((link) => this.stroke(link, ['suspect', verdictTone(link.verdict)]))],
      ...GRADE_ORDER.map(graded),
      links.map((link) => this.linkTarget(link)),
      routers.filter((router) => !isLost(router)).map((router) => this.router(router)),
      this.labels.elements,
      routers.filter(isLost).map((router) => this.router(router)),
    ].map((layer) => svg('g', { class: this.scale < FAR_SCALE && 'far' }, layer));
  }

  at(id) {
    const { x, y } = this.places.get(id);
    return { x: rounded(x * this.scale), y: rounded(y * this.scale) };
  }

  radius(router) {
    const size = router.standing === 'self' ? 10 : router.inCloud ? 5 : 7;
    const least = router.verdict || isLost(router) || router.standing === 'self' ? 0.65 : 0.42;
    return rounded(size * Math.min(1.2, Math.max(least, 1.7 * this.scale)));
  }

  isDim(router) {
    const { focus } = this.mesh;
    return focus && !focus.routers.has(router) && !focus.tones.has(router);
  }

  isLinkDim(link) {
    return this.mesh.focus && !this.mesh.focus.links.has(link);
  }

  // A way through unseen routers bows out, if there is a direct link too.
  curve(link) {
    const [from, to] = link.ends.map((router) => this.at(router.id));
    const bow = link.gap > 0 && this.mesh.links.has(link.pair) ? 0.24 : 0;
    const middle = (share) => ({
      x: rounded((from.x + to.x) / 2 + share * bow * (to.y - from.y)),
      y: rounded((from.y + to.y) / 2 - share * bow * (to.x - from.x)),
    });
    const control = middle(2);
    const rest = bow > 0 ? `Q${control.x} ${control.y} ` : 'L';
    return { middle: middle(1), d: `M${from.x} ${from.y}${rest}${to.x} ${to.y}` };
  }

  stroke(link, classes) {
    return svg('path', {
      class: [...classes, link.gap > 0 && 'gap', this.isLinkDim(link) && 'dim'],
      d: this.curve(link).d,
      'data-link': link.pair,
    });
  }

  link(link, grade) {
    const claimed = link.lanes.length === 0 && !link.traced && !link.steered;
    const tunnel = link.lanes.length > 0 && link.lanes.every((lane) => lane.kind === 'tunnel');
    return this.stroke(link, ['link', claimed ? 'claimed' : grade, tunnel && 'tunnel',
      link.traced && isUp(link) && 'traced']);
  }

  linkTarget(link) {
    return svg('path', {
      class: 'target', d: this.curve(link).d, 'data-kind': 'link', 'data-key': link.key,
    }, svg('title', {}, joined(linkTitle(link), linkText(link, true))));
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

  tether(ends) {
    const [from, to] = ends.map((router) => this.at(router.id));
    return svg('g', { class: ['cloud', this.mesh.focus && 'dim'] },
      svg('path', { d: `M${from.x} ${from.y}L${to.x} ${to.y}` }));
  }

  router(router) {
    const { x, y } = this.at(router.id);
    const radius = this.radius(router);
    const arm = rounded(0.45 * radius);
    // A selection colours the ring alone, so that it cannot hide a forgery.
    const blame = router.verdict && verdictTone(router.verdict);
    const tone = this.mesh.focus?.tones.get(router) ?? blame;
    const guessed = this.geographic && !router.inCloud && !hasCoordinates(router);
    const half = rounded(0.85 * radius);
    const square = { x: -half, y: -half, width: 2 * half, height: 2 * half };
    return svg('g', {
      class: ['router', router.inCloud ? 'behind' : router.standing, router.state, tone,
        router.standing !== 'self' && router.links.some(isOurs) && 'adjacent',
        router.verdict && 'blamed', this.isDim(router) && 'dim'],
      transform: `translate(${x} ${y})`,
      'data-kind': 'router',
      'data-key': router.id,
    },
    svg('title', {}, joined(router.certifiedName, router.id, isLost(router) && lostText(router))),
    svg('circle', { class: 'target', r: rounded(Math.min(22, radius + 14 * this.scale)) }),
    (tone || router.standing === 'self') && svg('circle', { class: 'ring', r: radius + 4 }),
    svg(guessed ? 'rect' : 'circle',
      { class: ['dot', blame], ...guessed ? square : { r: radius } }),
    isLost(router) && svg('path', {
      class: 'cross', d: `M${-arm} ${-arm}L${arm} ${arm}M${arm} ${-arm}L${-arm} ${arm}`,
    }));
  }

  urgency(router) {
    if (router.standing === 'self' || router.verdict) return URGENCY.vital;
    if (this.mesh.focus?.tones.get(router) === 'chosen') return URGENCY.vital;
    if (this.mesh.focus?.routers.has(router)) return URGENCY.chosenRouter;
    if (isLost(router)) return URGENCY.lostRouter;
    if (router.links.some(isOurs)) return URGENCY.neighbour;
    return router.inCloud ? URGENCY.inCloud : URGENCY.router;
  }

  linkUrgency(link) {
    if (isLost(link)) return URGENCY.lostLink;
    return this.mesh.focus?.links.has(link) ? URGENCY.chosenLink : URGENCY.notableLink;
  }

  placeLabels(routers, links) {
    for (const router of routers) {
      const side = 2 * this.radius(router);
      this.labels.take({ ...this.at(router.id), width: side, height: side, isDot: true });
    }
    // Among equals the hubs come first, since people find their way by those.
    const hubs = [...routers].sort((one, other) => other.links.length - one.links.length);
    const wishes = [
      ...hubs.map((router) => [this.urgency(router), () => this.nameRouter(router)]),
      ...links.map((link) => [this.linkUrgency(link), () => this.nameLink(link)]),
      ...[...this.mesh.clouds.keys()].map((id) => [URGENCY.cloud, () => this.nameCloud(id)]),
    ];
    for (const [urgency, place] of wishes.sort((one, other) => one[0] - other[0])) {
      const crowded = this.scale < FAR_SCALE && routers.length > SMALL_MESH &&
        this.labels.elements.length >= this.mostFromAfar;
      if (urgency <= URGENCY.chosenLink || !crowded) place();
    }
  }

  nameRouter(router) {
    const urgency = this.urgency(router);
    const least = this.mesh.routers.size > SMALL_MESH ? 1.6 : FAR_SCALE;
    if (urgency === URGENCY.inCloud && this.scale < least) return;
    const others = router.links.slice(0, 16).map((link) => this.at(otherEnd(link, router).id));
    if (this.mesh.clouds.has(router.id)) others.push(this.at(cloudId(router.id)));
    // It is the router's entry that was forged, perhaps by another.
    const text = shortened(router.name, 28) + (router.report === 'revoked' ? ' (revoked)' : '') +
      (router.verdict ? ` entry ${router.verdict}` : '');
    const vital = urgency === URGENCY.vital;
    const room = this.radius(router) + (vital || this.mesh.focus?.tones.has(router) ? 6 : 2);
    const tone = router.verdict ? verdictTone(router.verdict) : isLost(router) && 'bad';
    this.labels.add(text, this.labels.around(this.at(router.id), room, others),
      ['name', router.inCloud && 'in-cloud', vital && 'strong', this.isDim(router) && 'dim',
        tone || (router.standing === 'self' && 'ours')],
      { important: urgency <= URGENCY.lostRouter || router.links.length > HUB_LINKS, vital });
  }

  nameLink(link) {
    const chosen = this.mesh.focus?.links.has(link);
    if (this.isLinkDim(link) || (!chosen && !isLost(link) && this.scale < READABLE_SCALE)) return;
    const text = linkText(link, chosen);
    if (!text) return;
    const { middle } = this.curve(link);
    const offsets = chosen || isLost(link) || isOurs(link) ? [0, -LABEL_HEIGHT, LABEL_HEIGHT] : [0];
    this.labels.add(text, () => offsets.map((offset) => ({ x: middle.x, y: middle.y + offset })),
      [`of-${linkGrade(link)}`, link.traced && isUp(link) && 'traced'], { boxed: true });
  }

  nameCloud(id) {
    const shape = this.cloudShape(id);
    // A neighbour whose router-id is unknown may be one of them.
    const where = this.mesh.routers.get(id).anonymous ? 'at or behind' : 'behind';
    this.labels.add(`${number(this.mesh.clouds.get(id).length)} ${where}`,
      this.labels.around(shape, shape.radius + 2, [this.at(id)]),
      ['name', 'soft', this.mesh.focus && 'dim']);
  }
}
