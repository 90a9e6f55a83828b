// Which routers and links are up, and which are lost. Nothing is up on old evidence alone.

// For so long after a trace, the routers and links that it has crossed are taken to work.
const FRESH_SECONDS = 5;

const tracedAt = (each) => ({ since: Date.now() - 1000 * each.idle, vague: true });
const lanesOf = (router) => router.links.flatMap((link) => link.lanes);
const latestChange = (rows) =>
  rows.reduce((one, other) => (other.since ?? 0) > (one.since ?? 0) ? other : one);

function setState(subject, state, { since, vague } = {}) {
  Object.assign(subject, { state, since, vague });
}

// The members judge a stock router by their own links to it, but it may have others. A route
// through a neighbour that is lost has only not timed out yet.
function hasAnotherWay(mesh, { standing, origin }) {
  return standing === 'stock' && origin?.lost === false &&
    mesh.ownLanes.get(origin.neighbour)?.state === 'up';
}

// `allRouted` says that every router with a route has an `origin`.
function judgeRouter(mesh, router, allRouted) {
  const { origin } = router;
  const lanes = lanesOf(router);
  if (isUp(router) || (isLost(router) && !hasAnotherWay(mesh, router))) return;
  if (router.standing === 'self' || origin?.lost === false || lanes.some(isUp)) {
    setState(router, 'up', origin?.lost ? {} : origin);
  } else if (origin) {
    setState(router, 'lost', origin);
  } else if (lanes.length > 0 && lanes.every(isLost)) {
    setState(router, 'lost', latestChange(lanes));
  } else if (allRouted && router.idle > 1) {
    // A router that writes into traces announces its locator, so it had a route.
    setState(router, 'lost', tracedAt(router));
  } else {
    router.state ??= router.standing === 'claimed' ? 'unknown' : 'up';
  }
}

// Whether we know all of the router's neighbours, and which router each is.
function listsAllLinks(router) {
  return (router.standing === 'self' || router.report === 'fresh') &&
    !router.links.some((link) => otherEnd(link, router).anonymous && link.lanes.some(isUp));
}

function judgeLink(link) {
  const { lanes, ends } = link;
  const lostEnds = ends.filter(isLost);
  if (lanes.length > 0) {
    const state = ['up', 'lost', 'unknown'].find((each) => lanes.some((l) => l.state === each));
    setState(link, state, latestChange(lanes.filter((lane) => lane.state === state)));
  } else if (!link.traced && !link.steered) {
    setState(link, 'unknown');
  } else if (lostEnds.length > 0) {
    // Of a link between two routers that are cut off, nobody can tell us.
    setState(link, lostEnds.length === 1 ? 'lost' : 'unknown', lostEnds[0]);
  } else if (link.gap === 0 && link.idle > 1 && ends.some(listsAllLinks)) {
    setState(link, 'lost', tracedAt(link));
  } else {
    setState(link, link.steered || link.idle <= FRESH_SECONDS ? 'up' : 'unknown');
  }
}

function judgeLosses(mesh, table) {
  const allRouted = table?.omitted.routers === 0 && table.omitted.prefixes === 0;
  mesh.routers.forEach((router) => judgeRouter(mesh, router, allRouted));
  mesh.links.forEach(judgeLink);
}
