// The routers and links that the page knows of. The other files of this folder fill it in.
//
// A router or a link is 'up', 'lost', or in an 'unknown' state. A link joins two routers, and has
// a lane for each pair of interfaces that a report lists. One that only a path shows has none.

const GOOD_QUALITY = 0.8;  // as for `babelctl mesh`
const POOR_QUALITY = 0.5;

const neighbourKey = (neighbour) => `${neighbour.address}%${neighbour.interface}`;
const isUp = (each) => each.state === 'up';
const isLost = (each) => each.state === 'lost';
const otherEnd = (link, router) => link.ends[link.ends[0] === router ? 1 : 0];

// The share of Hellos that arrive, in the worse direction.
const laneQuality = (lane) => Math.min(lane.forward_quality ?? 1, lane.reverse_quality ?? 1);

// 'good', 'poor' or 'bad', or else the state.
function laneGrade(lane) {
  if (!isUp(lane)) return lane.state;
  const quality = laneQuality(lane);
  if (quality < POOR_QUALITY) return 'bad';
  return quality < GOOD_QUALITY || lane.neighbour?.damped ? 'poor' : 'good';
}

function linkQuality(link) {
  return Math.max(...link.lanes.filter(isUp).map(laneQuality), link.lanes.length > 0 ? 0 : 1);
}

// That of its best lane. But a lost lane must not hide behind a good one.
function linkGrade(link) {
  if (!isUp(link) || link.lanes.length === 0) return isUp(link) ? 'good' : link.state;
  const grades = link.lanes.map(laneGrade);
  if (grades.includes('good') && !grades.includes('lost')) return 'good';
  return grades.includes('good') || grades.includes('poor') ? 'poor' : 'bad';
}

class Mesh {
  routers = new Map();
  links = new Map();
  // Our own lanes, by the neighbour's key.
  ownLanes = new Map();
  // By a neighbour's id, the routers of which we know only that they are behind it.
  clouds = new Map();
  // Pairs of routers: the second, and all that is linked to it, is somewhere behind the first.
  tethers = [];
  // The routers and links of each path, by its kind and key.
  walks = new Map();
  events = [];
  // The ids of revoked routers that have gone. Nobody waits for those to come back.
  writtenOff = new Set();
  // What the selection is about: routers, links, and the tones of routers that it judges.
  focus = null;

  constructor(ownId) {
    this.self = this.router(ownId, 'self');
  }

  // The best evidence comes first, so a router keeps the standing that it was first given.
  router(id, standing, name) {
    if (!this.routers.has(id)) this.routers.set(id, { id, standing, links: [] });
    const router = this.routers.get(id);
    router.certifiedName ??= name;
    return router;
  }

  // `gap` counts the unseen routers between the two; Infinity is "any number".
  link(from, to, gap = 0) {
    const ends = from.id < to.id ? [from, to] : [to, from];
    const pair = `${ends[0].id}|${ends[1].id}`;
    const key = gap > 0 ? `${pair}|gap` : pair;
    if (!this.links.has(key)) {
      const link = { key, pair, ends, gap, lanes: [] };
      this.links.set(key, link);
      ends.forEach((router) => router.links.push(link));
    }
    return this.links.get(key);
  }

  neighbourRouter(key) {
    const lane = this.ownLanes.get(key);
    return lane && otherEnd(lane.link, this.self);
  }

  // Marks the router, and all that links lead to from it.
  reach(start, reached) {
    const queue = [start];
    reached.add(start);
    for (const router of queue) {
      for (const next of router.links.map((link) => otherEnd(link, router))) {
        if (!reached.has(next)) queue.push(next);
        reached.add(next);
      }
    }
  }

  // A route says only which neighbour a router is behind, so that is where the rest goes.
  placeTheRest() {
    const reached = new Set();
    this.reach(this.self, reached);
    const distance = (router) => router.origin?.metric ?? INFINITE_METRIC;
    for (const router of [...this.routers.values()].sort((a, b) => distance(a) - distance(b))) {
      if (reached.has(router)) continue;
      const neighbour = this.neighbourRouter(router.origin?.neighbour) ?? this.self;
      if (router.links.length > 0 || isPresent(router.latitude)) {
        this.tethers.push([neighbour, router]);
        this.reach(router, reached);
      } else {
        router.inCloud = true;
        if (!this.clouds.has(neighbour.id)) this.clouds.set(neighbour.id, []);
        this.clouds.get(neighbour.id).push(router);
      }
    }
  }

  name(host) {
    const tails = shortNames([...this.routers.keys()].filter((id) => /^[0-9a-f:]{23}$/.test(id)));
    for (const router of this.routers.values()) {
      router.name = router.certifiedName ?? tails.get(router.id) ?? router.label ?? router.id;
    }
    this.self.name = this.self.certifiedName ?? (host || this.self.name);
  }

  nameOf(id, name) {
    return this.routers.get(id)?.name ?? name ?? id;
  }

  // Anybody can make up a router for a trace that is not verified, so those do not count.
  provenRouters() {
    return [...this.routers.values()].filter((each) => each.standing !== 'claimed' || each.origin);
  }

  // Each lane, and each link with no lanes that a verified trace or a policy path has crossed.
  connections() {
    return [...this.links.values()].flatMap((link) => {
      if (link.lanes.length > 0) return link.lanes;
      const { state, since, vague, ends: [from, to] } = link;
      return link.traced || link.steered ? [{ link, state, since, vague, from, to }] : [];
    });
  }
}
