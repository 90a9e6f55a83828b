// Which routers and links the selection is about.

const WINNING_VERDICTS = ['selected', 'multipath', 'local'];
// Under such a rule, the traffic does not take the route that Babel has chosen.
const DIVERTING_VERDICTS = ['steered', 'no-path', 'no-egress', 'searching'];

const routeKey = (route) =>
  route.from.endsWith('/0') ? route.prefix : `${route.prefix} from ${route.from}`;
// Of the rows of `why`, the rule that takes all the traffic off the route.
const divertingRule = (rows) =>
  rows.find((row) => row.covers === 'all' && DIVERTING_VERDICTS.includes(row.verdict));

class Focus {
  routers = new Set();
  links = new Set();
  tones = new Map();

  add(routers, links = []) {
    links.forEach((link) => this.links.add(link));
    for (const router of [...routers, ...links.flatMap((link) => link.ends)]) {
      if (router) this.routers.add(router);
    }
    return this;
  }

  choose(router) {
    this.tones.set(router, 'chosen');
    return this.add([router]);
  }

  // All that a route tells: its first link, and its origin.
  addRoute(mesh, { neighbour, router_id: origin }) {
    const lane = mesh.ownLanes.get(neighbour);
    return this.add([mesh.self], lane && [lane.link]).choose(mesh.routers.get(origin));
  }

  // By the links that are on the map already.
  addSteeredWay(mesh, rule) {
    const stops = policyPathStops(rule, mesh.self);
    const way = [...mesh.walks].find(([key, { routers }]) => key.startsWith('policy-path') &&
      routers.length === stops.length && routers.every(({ id }, index) => id === stops[index].id));
    return this.add([mesh.self], way?.[1].legs.flat()).choose(mesh.routers.get(rule.router_id));
  }
}

function routeFocus(mesh, { routes, why }, key) {
  const rows = why.data?.rows ?? [];
  const listed = routes.data?.routes.find((route) => routeKey(route) === key);
  // Until the answer is in, nobody knows whether a rule has a say.
  if (!why.data) return null;
  const focus = new Focus();
  rows.filter((row) => row.rule && row.verdict === 'steered')
    .forEach((rule) => focus.addSteeredWay(mesh, rule));
  const diverted = divertingRule(rows);
  if (diverted) return focus.addSteeredWay(mesh, diverted);
  const winners = rows.filter((row) => !row.rule && WINNING_VERDICTS.includes(row.verdict) &&
    (listed ? routeKey(row) === key : row.from.endsWith('/0')));
  for (const row of winners) {
    focus.addRoute(mesh, { ...row, neighbour: `${row.via}%${row.interface}` });
  }
  if (winners.length === 0 && listed && listed.state !== 'unused') focus.addRoute(mesh, listed);
  return focus.routers.size > 0 ? focus : null;
}

function routerFocus(mesh, router) {
  const focus = new Focus().add([], router.links).choose(router);
  return router.inCloud && isUp(router) && router.origin
    ? focus.addRoute(mesh, router.origin) : focus;
}

function focusOf(mesh, feeds, selection) {
  const { kind, key } = selection ?? {};
  if (kind === 'route') return routeFocus(mesh, feeds, key);
  if (kind === 'router' && mesh.routers.has(key)) return routerFocus(mesh, mesh.routers.get(key));
  if (kind === 'link' && mesh.links.has(key)) return new Focus().add([], [mesh.links.get(key)]);
  const way = mesh.walks.get(`${kind} ${key}`);
  if (!way) return null;
  const focus = new Focus().add(way.routers, way.legs.flat());
  for (const row of feeds.admissions.data?.rows ?? []) {
    focus.tones.set(mesh.routers.get(row.router_id), row.qualifies ? 'good' : 'doubt');
  }
  return focus;
}
