// What the daemon's reports say about the shape of the mesh, and no more than that.
//
// Babel is distance-vector, so a route says only which neighbour a router is behind. A link is
// drawn only if it is ours, if a trace has crossed it, or if a policy path uses it, which takes
// the signed statements of both its ends.

const RECENT_SECONDS = 60;
const REMEMBERED_SECONDS = 600;
const MOST_UNVERIFIED_DRAWN = 20;  // anybody can make those up

const neighbourKey = (neighbour) => `${neighbour.address}%${neighbour.interface}`;
const hopId = (hop) => hop.router_id ?? `node ${hop.node_id ?? '?'}`;
const policyPathKey = (path) =>
  JSON.stringify([path.policy, path.egress, path.prefer, path.allow_unverified]);
// Nobody knows how many routers an unverified stretch has.
const policyPathStops = (path, self) => [{ id: self.id, gap: 0 },
  ...path.hops.map((hop) => ({ id: hop.router_id, gap: hop.unverified ? Infinity : 0 }))];
const traceKey = (path) => JSON.stringify([path.ingress, path.verified, path.overflow,
  path.hops.map((hop) => [hop.node_id, hop.silent_before])]);

// A trace's routers in order. `gap` counts the unseen ones before each; Infinity is "any number".
function stopsOf(trace) {
  const stops = trace.hops.map((hop) => ({ id: hopId(hop), gap: hop.silent_before, hop }));
  if (stops.length === 0) stops.push({ id: trace.ingress, gap: 0, hop: {} });
  if (stops.at(-1).id !== trace.egress) stops.push({ id: trace.egress, gap: Infinity, hop: {} });
  return stops;
}

class Mesh {
  routers = new Map();
  links = new Map();
  // By a neighbour's id, the routers of which we know only that they are behind it.
  clouds = new Map();
  // What the selection is about: routers, links, and the tones of routers that it judges.
  focus = null;

  constructor(state, table, selection) {
    this.selection = selection;
    this.identities = new Map(Object.entries(table?.identities ?? {}));
    this.self = this.router(state.status.router_id, 'self');
    state.neighbours.forEach((neighbour) => this.addNeighbour(neighbour));
    state.courses.forEach((path) => this.addPolicyPath(path));
    const traces = state.paths.filter((path) => path.kind === 'trace' && this.isDrawn(path))
      .sort((one, other) => other.idle - one.idle);
    traces.filter((path) => path.verified).forEach((path) => this.addTrace(path));
    traces.filter((path) => !path.verified).forEach((path, index, all) => {
      if (all.length - index <= MOST_UNVERIFIED_DRAWN || this.isSelected('trace', traceKey(path))) {
        this.addTrace(path);
      }
    });
    state.findings.forEach((finding) => this.addFinding(finding));
    table?.routers.forEach((origin) => this.addOrigin(origin));
    this.name(state.host);
    if (selection?.kind === 'router') this.focusOnRouter(selection.key);
  }

  isSelected(kind, key) {
    return this.selection?.kind === kind && this.selection.key === key;
  }

  isDrawn(path) {
    return path.idle <= (path.current ? REMEMBERED_SECONDS : RECENT_SECONDS) ||
      this.isSelected('trace', traceKey(path));
  }

  // The best evidence comes first, so a router keeps the standing that it was first given.
  router(id, standing) {
    if (!this.routers.has(id)) this.routers.set(id, { id, standing, neighbours: [], links: [] });
    return this.routers.get(id);
  }

  link(from, to, gap = 0) {
    const ends = from.id < to.id ? [from, to] : [to, from];
    const pair = `${ends[0].id}|${ends[1].id}`;
    const key = gap > 0 ? `${pair}|gap` : pair;
    if (!this.links.has(key)) {
      const link = { key, pair, ends, gap, neighbours: [] };
      this.links.set(key, link);
      ends.forEach((router) => router.links.push(link));
    }
    return this.links.get(key);
  }

  // The routers of a path, and the link into each but the first.
  walk(stops, standing) {
    const routers = stops.map((stop) => this.router(stop.id, standing));
    const links = routers.map((router, index) => index > 0 && router !== routers[index - 1] &&
      this.link(routers[index - 1], router, stops[index].gap));
    return { routers, links };
  }

  focusOn(routers, links) {
    this.focus = { routers: new Set(routers), links: new Set(links), tones: new Map() };
  }

  neighbourRouter(key) {
    return this.routers.get(this.identities.get(key)) ?? this.routers.get(key);
  }

  addNeighbour(neighbour) {
    const key = neighbourKey(neighbour);
    const known = this.identities.get(key);
    const router = this.router(known && known !== this.self.id ? known : key, 'neighbour');
    router.neighbours.push(neighbour);
    this.link(this.self, router).neighbours.push(neighbour);
  }

  addPolicyPath(path) {
    const { routers, links } = this.walk(policyPathStops(path, this.self), 'placed');
    links.filter(Boolean).forEach((link) => { link.steered = true; });
    if (this.isSelected('policy-path', policyPathKey(path))) this.focusOn(routers, links);
  }

  addTrace(path) {
    const stops = stopsOf(path);
    const { routers, links } = this.walk(stops, path.verified ? 'placed' : 'claimed');
    const selected = this.isSelected('trace', traceKey(path));
    links.forEach((link, index) => {
      if (!link) return;
      // A link shows the selected path's delay, or else the latest that was verified.
      if (selected || (!link.pinned && (path.verified || !link.traced))) {
        link.delay = stops[index].hop.delay_us;
        link.pinned = selected;
      }
      link.traced ||= path.verified;
    });
    if (selected) this.focusOn(routers, links);
  }

  // A signature that fails shows that this router or a later one is at fault. Where the method
  // names no hop, it may be any.
  addFinding(finding) {
    const selected = this.isSelected('finding', String(finding.serial));
    if (finding.age > REMEMBERED_SECONDS && !selected) return;
    const { routers, links } = this.walk(stopsOf(finding), 'claimed');
    const forged = finding.verdict === 'forged';
    const blamed = routers[finding.failed_hop];
    if (blamed && blamed.verdict !== 'forged') blamed.verdict = finding.verdict;
    if (forged || !blamed) {
      for (const link of links.slice((finding.failed_hop ?? 0) + 1).filter(Boolean)) {
        if (link.verdict !== 'forged') link.verdict = finding.verdict;
      }
    }
    if (selected) this.focusOn(routers, links);
  }

  addOrigin(origin) {
    const neighbour = this.neighbourRouter(origin.neighbour);
    // The table may be older than the list of neighbours.
    if (!neighbour && !this.routers.has(origin.router_id)) return;
    const router = this.router(origin.router_id, 'behind');
    router.origin = origin;
    if (router.standing === 'behind') {
      if (!this.clouds.has(neighbour.id)) this.clouds.set(neighbour.id, []);
      this.clouds.get(neighbour.id).push(router);
    }
  }

  name(host) {
    const names = shortNames([...this.routers.keys()].filter((id) => /^[0-9a-f:]{23}$/.test(id)));
    for (const router of this.routers.values()) router.name = names.get(router.id) ?? router.id;
    this.self.name = host || this.self.name;
  }

  nameOf(id) {
    return this.routers.get(id)?.name ?? id;
  }

  focusOnRouter(id) {
    const router = this.routers.get(id);
    if (!router) return;
    this.focusOnRoute(router.origin ?? { router_id: id });
    for (const link of router.links) {
      this.focus.links.add(link);
      link.ends.forEach((end) => this.focus.routers.add(end));
    }
  }

  // All that a route tells: its first link, and its origin.
  focusOnRoute(route) {
    const neighbour = this.neighbourRouter(route.neighbour);
    const origin = this.routers.get(route.router_id);
    this.focusOn([this.self, neighbour, origin].filter(Boolean),
      neighbour?.links.filter((link) => link.neighbours.length > 0));
    this.focus.tones.set(origin, 'chosen');
  }

  judge(admissions) {
    for (const row of admissions) {
      this.focus?.tones.set(this.routers.get(row.router_id), row.qualifies ? 'good' : 'doubt');
    }
  }
}
