// What the daemon's reports say about the shape of the mesh, and no more than that.
//
// A router with an identity has the members' own reports of their links. Any other knows only its
// neighbours, and the origins of its routes.

const NOMINAL_RADIO_COST = 256;

// The Hellos before the first that was heard do not count, since the neighbour may be new.
function heardShare(history) {
  const bits = history.replace(/^0+/, '');
  return bits ? bits.replaceAll('0', '').length / bits.length : null;
}

// A row's `since`, as a time of the browser's clock.
const changeOf = (row, feed) => ({ since: feed.dateOf(row.since), vague: row.vague });

// Which router each neighbour is. A guess outlives its evidence only for a neighbour that is lost.
function identitiesOf(mesh, { state, table }) {
  const lost = new Set(state.data.neighbours.filter((each) => each.lost).map(neighbourKey));
  const fromRoutes = (table.data?.identities ?? [])
    .filter((each) => each.listed || !each.presumed || lost.has(each.neighbour));
  const members = state.data.neighbours.filter((each) => each.router_id)
    .map((each) => ({ neighbour: neighbourKey(each), router_id: each.router_id }));
  return new Map([...fromRoutes, ...members].filter((each) => each.router_id !== mesh.self.id)
    .map((each) => [each.neighbour, each]));
}

// The daemon takes them off its map, but babelctl web and old traces still remember them.
function writtenOffOf({ state, whole }) {
  const reported = new Set(whole.data?.nodes.map((node) => node.id));
  return new Set(state.data.exchanges.filter((each) => each.revoked && whole.data)
    .map((each) => each.router_id).filter((id) => !reported.has(id)));
}

function addLane(mesh, lane, ownKey) {
  lane.link = mesh.link(lane.from, lane.to);
  lane.link.lanes.push(lane);
  if (ownKey) mesh.ownLanes.set(lane.ownKey = ownKey, lane);
  return lane;
}

// The neighbour's key and the far end's id, if the link of the report is one of ours.
function ownEndOf(mesh, row) {
  if (row.from === mesh.self.id) return [`${row.to_address}%${row.from_interface}`, row.to];
  return row.to === mesh.self.id ? [`${row.from_address}%${row.to_interface}`, row.from] : [];
}

function addMembersReports(mesh, feed, identities) {
  const { nodes, links, events } = feed.data;
  const anonymous = new Set(nodes.filter((node) => !node.router_id).map((node) => node.id));
  const aliases = new Map(links.map((row) => ownEndOf(mesh, row))
    .filter(([key, id]) => anonymous.has(id) && identities.has(key))
    .map(([key, id]) => [id, identities.get(key).router_id]));
  const routerAt = (id) => mesh.routers.get(aliases.get(id) ?? id);
  for (const node of nodes) {
    const router = mesh.router(aliases.get(node.id) ?? node.id, node.kind, node.router_name);
    if (aliases.has(node.id) && router.state) continue;
    const { state, label, report, latitude, longitude, locator } = node;
    Object.assign(router, { state, label, report, latitude, longitude, locator },
      changeOf(node, feed), { anonymous: router.id === node.id && !node.router_id });
  }
  for (const row of links) {
    const [from, to] = [routerAt(row.from), routerAt(row.to)];
    if (from && to && from !== to) {
      addLane(mesh, { ...row, from, to, ...changeOf(row, feed) }, ownEndOf(mesh, row)[0]);
    }
  }
  for (const row of events) {
    const end = (id, name) => id && { id: aliases.get(id) ?? id, name };
    mesh.events.push({
      time: feed.dateOf(row.time), lost: row.event.endsWith('-lost'), cause: row.cause,
      from: end(row.from, row.from_name), to: end(row.to, row.to_name),
      interface: row.from_interface,
    });
  }
}

function lossCause(neighbour, link) {
  if (link?.up === false) return 'down';
  if (!neighbour.listed) return null;
  if (neighbour.rxcost === INFINITE_METRIC || neighbour.suspect) return 'silent';
  return neighbour.txcost === INFINITE_METRIC ? 'one-way' : 'carrier';
}

// A neighbour, in the words of the members' reports.
function laneTo(router, neighbour, mesh, state) {
  const link = state.data.interfaces.find(({ name }) => name === neighbour.interface);
  const lane = {
    from: mesh.self, to: router, from_interface: neighbour.interface, to_address: neighbour.address,
    ...changeOf(neighbour, state),
  };
  if (neighbour.lost) return { ...lane, state: 'lost', cause: lossCause(neighbour, link) };
  // On a radio, the cost that the neighbour tells us is that of the Hellos which it misses.
  const onRadio = link?.link_quality && link.rxcost === NOMINAL_RADIO_COST;
  return {
    ...lane, state: 'up', forward_cost: neighbour.cost, rtt_ms: neighbour.rtt_ms,
    forward_quality: onRadio ? Math.min(1, NOMINAL_RADIO_COST / neighbour.txcost) : null,
    reverse_quality: heardShare(neighbour.history),
  };
}

function addNeighbours(mesh, state, identities) {
  const { neighbours } = state.data;
  const idOf = (each) => identities.get(neighbourKey(each))?.router_id ?? neighbourKey(each);
  const working = new Set(neighbours.filter((each) => !each.lost)
    .map((each) => `${idOf(each)} ${each.interface}`));
  for (const neighbour of neighbours) {
    const key = neighbourKey(neighbour);
    // The same router has come back with another address.
    const replaced = working.has(`${idOf(neighbour)} ${neighbour.interface}`);
    const retired = neighbour.lost && (replaced || mesh.writtenOff.has(idOf(neighbour)));
    if (!mesh.ownLanes.has(key) && !retired) {
      const router = mesh.router(idOf(neighbour), 'neighbour', neighbour.router_name);
      router.anonymous ??= router.id === key;
      addLane(mesh, laneTo(router, neighbour, mesh, state), key);
    }
    const lane = mesh.ownLanes.get(key);
    if (!lane) continue;
    lane.neighbour = neighbour;
    const identity = identities.get(key);
    lane.presumed = identity?.presumed && otherEnd(lane.link, mesh.self).standing !== 'member';
    // The report of a large mesh is fetched less often than this list.
    if (neighbour.lost && isUp(lane)) {
      Object.assign(lane, { state: 'lost' }, changeOf(neighbour, state));
    }
  }
}

function addOrigins(mesh, table) {
  for (const origin of table.data?.routers ?? []) {
    if (origin.lost && mesh.writtenOff.has(origin.router_id)) continue;
    mesh.router(origin.router_id, 'behind', origin.router_name).origin =
      { ...origin, ...changeOf(origin, table) };
  }
}

// What babelctl web has seen change, where the members' reports do not tell of it.
function addOwnEvents(mesh, { state, table, whole }) {
  for (const { key, lost, time, vague } of whole.data ? [] : state.data.events) {
    mesh.events.push({
      time: state.dateOf(time), lost, vague, interface: key.slice(key.indexOf('%') + 1),
      from: { id: mesh.self.id }, to: { id: mesh.neighbourRouter(key)?.id ?? key },
    });
  }
  const reported = new Set(whole.data?.nodes.map((node) => node.id));
  for (const { key, lost, time, vague } of table.data?.events ?? []) {
    if (!reported.has(key) && key !== mesh.self.id && !mesh.writtenOff.has(key)) {
      mesh.events.push({ time: table.dateOf(time), lost, vague, from: { id: key } });
    }
  }
  mesh.events.sort((one, other) => other.time - one.time);
}

function meshOf(feeds, selection) {
  const { state, table, whole } = feeds;
  const mesh = new Mesh(state.data.status.router_id);
  mesh.self.certifiedName = state.data.status.router_name;
  mesh.writtenOff = writtenOffOf(feeds);
  const identities = identitiesOf(mesh, feeds);
  if (whole.data) addMembersReports(mesh, whole, identities);
  addNeighbours(mesh, state, identities);
  addPaths(mesh, feeds, selection);
  addOrigins(mesh, table);
  addOwnEvents(mesh, feeds);
  judgeLosses(mesh, table.data);
  mesh.placeTheRest();
  mesh.name(state.data.host);
  mesh.focus = focusOf(mesh, feeds, selection);
  return mesh;
}
