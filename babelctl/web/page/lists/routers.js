// The list of routers, by how much is known of each.

const ROUTER_SECTIONS = {
  self: 'This router',
  lost: 'Lost',
  member: 'Members',
  stock: 'Outside the domain, as their neighbours see them',
  neighbour: 'Neighbours',
  placed: 'On a known path',
  claimed: 'Named by a trace that is not verified',
  behind: 'Somewhere behind a neighbour',
};
const REPORT_REMARKS = {
  fetching: 'its links are being fetched',
  stale: 'its last report is old',
  refused: 'it does not tell its links',
  unanswered: 'it does not answer about its links',
};

function exchangeText(exchange) {
  if (!exchange) return null;
  if (exchange.revoked) return 'revoked';
  return exchange.error ?? `certified; good for ${durationText(exchange.good_for)}`;
}

function routerLinkRows(router) {
  const lanes = router.links.flatMap((link) =>
    link.lanes.length > 0 ? link.lanes : [{ ...link, link }]);
  return worstFirst(lanes).map((lane) => {
    const far = otherEnd(lane.link, router);
    const side = laneFrom(lane, router);
    const quality = isUp(lane) && isPresent(side.out) && isPresent(side.back) &&
      `${percentText(side.out)} out, ${percentText(side.back)} in`;
    return html('li', {}, stateBadge(lane), jump('router', far.id, named(far.name)), ' ',
      html('span', { class: 'soft' }, joined(side.interface, quality, causeText(lane.cause),
        lane.link.gap > 0 && 'through unseen routers')));
  });
}

function routerDetail(router, { mesh, state }) {
  const origin = router.origin?.lost ? null : router.origin;
  return [
    facts([
      ['Router-id', !router.anonymous && code(router.id)],
      ['Host name', router === mesh.self && state.host],
      ['Locator', router.locator && code(router.locator)],
      ['Coordinates', hasCoordinates(router) &&
        `${router.latitude.toFixed(5)}, ${router.longitude.toFixed(5)}`],
      [origin ? 'Nearest prefix' : 'It announced', router.origin && code(router.origin.prefix)],
      ['Reached by', origin?.neighbour && wayText(origin.neighbour, mesh)],
      ['Key exchange', exchangeText(state.exchanges.find((each) => each.router_id === router.id))],
    ]),
    router.anonymous && paragraph('soft', 'Its routes do not show which router-id is its own. It ' +
      'may be one of the routers that are listed as behind a neighbour.'),
    router.inCloud && paragraph('soft', 'Nobody has told us its links.'),
    html('ul', {}, routerLinkRows(router)),
    origin && html('button', { 'data-search': router.id }, 'Show its routes'),
  ];
}

function routerBadge(router) {
  if (isLost(router)) return badge(lostText(router), 'bad');
  if (router.report === 'revoked') return badge('revoked', 'bad');
  if (router.verdict) return badge(`entry ${router.verdict}`, verdictTone(router.verdict));
  if (!isUp(router)) return badge(router.standing === 'claimed' ? '' : 'cut off');
  const { origin } = router;
  return badge(origin?.neighbour && !origin.lost ? `metric ${origin.metric}` : '');
}

function routerNote(router, mesh) {
  if (isLost(router)) return joined('unreachable', sinceText(router));
  const origin = router.origin?.lost ? null : router.origin;
  const through = mesh.neighbourRouter(origin?.neighbour);
  const lanes = lanesOf(router);
  const lost = lanes.filter(isLost).length;
  return joined(lanes.length > 0 && counted(lanes.length, 'link') + (lost ? `, ${lost} lost` : ''),
    origin && counted(origin.prefixes, 'prefix', 'prefixes'),
    through && `by ${through === router ? 'our own link' : wayText(origin.neighbour, mesh)}`,
    REPORT_REMARKS[router.report]);
}

function routerItem(router, view) {
  return item({
    kind: 'router',
    key: router.id,
    style: isLost(router) && 'of-lost',
    title: router.name.startsWith('…') ? code(router.id) : named(router.name),
    mark: routerBadge(router),
    note: routerNote(router, view.mesh),
    detail: () => routerDetail(router, view),
  }, view.selection);
}

// The server knows who announces what, and takes the port and domain off a name.
function routerMatcher({ query, routes, mesh, state }) {
  const text = query.toLowerCase();
  const { announcers = [], name, subject } = routes.data ?? {};
  const addressesOf = (router) => lanesOf(router)
    .flatMap((lane) => [laneFrom(lane, router).address, router !== mesh.self && lane.ownKey]);
  return (router) => !text || announcers.includes(router.id) ||
    [router.id, router.name, router === mesh.self && state.host, router.origin?.prefix,
      router.origin?.longest_prefix, ...addressesOf(router)].filter(Boolean)
      .map((each) => each.toLowerCase())
      .some((each) => each === name || each === subject || (!subject && each.includes(text)));
}

function routersList(view) {
  const found = [...view.mesh.routers.values()].filter(routerMatcher(view)).sort(byName);
  const sectionOf = (router) => isLost(router) ? 'lost' : router.standing;
  return [
    Object.entries(ROUTER_SECTIONS).map(([name, title]) => section(title,
      found.filter((router) => sectionOf(router) === name).map((each) => routerItem(each, view)))),
    found.length === 0 && remark('No router matches.'),
  ];
}
