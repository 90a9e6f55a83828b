// Laying traces, failed traces and policy paths over the mesh. Each also shows links, which is all
// that a router with no identity learns of those between others.

const RECENT_SECONDS = 60;
const REMEMBERED_SECONDS = 600;
const MOST_UNVERIFIED_DRAWN = 20;  // anybody can make those up

const hopId = (hop) => hop.router_id ?? `node ${hop.node_id ?? '?'}`;
const policyPathKey = (path) =>
  JSON.stringify([path.policy, path.egress, path.prefer, path.allow_unverified]);
// Nobody knows how many routers an unverified stretch has.
const policyPathStops = (path, self) => [{ id: self.id, gap: 0, hop: {} },
  ...path.hops.map((hop) => ({ id: hop.router_id, gap: hop.unverified ? Infinity : 0, hop }))];
const traceKey = (path) => JSON.stringify([path.ingress, path.verified, path.overflow,
  path.hops.map((hop) => [hop.node_id, hop.silent_before])]);

// A trace's routers in order. `gap` counts the unseen ones before each; Infinity is "any number".
function stopsOf(trace) {
  const stops = trace.hops.map((hop) => ({ id: hopId(hop), gap: hop.silent_before, hop }));
  if (stops.length === 0) stops.push({ id: trace.ingress, gap: 0, hop: {} });
  if (stops.at(-1).id !== trace.egress) stops.push({ id: trace.egress, gap: Infinity, hop: {} });
  return stops;
}

// Where one router wrote nothing, and only one outside the domain joins the two, it was that one.
function linksBetween(mesh, from, to, gap) {
  const ways = gap !== 1 ? [] : from.links.flatMap((first) => {
    const middle = otherEnd(first, from);
    return middle.standing !== 'stock' || first.lanes.length === 0 ? [] : middle.links
      .filter((second) => second.lanes.length > 0 && otherEnd(second, middle) === to)
      .map((second) => [first, second]);
  });
  return ways.length === 1 ? ways[0] : [mesh.link(from, to, gap)];
}

// The routers of a path, and the links that lead into each.
function walk(mesh, stops, standing) {
  const routers = stops.map((stop) => mesh.router(stop.id, standing, stop.hop.router_name));
  const legs = routers.map((router, index) => index === 0 || router === routers[index - 1] ? []
    : linksBetween(mesh, routers[index - 1], router, stops[index].gap));
  return { routers, legs };
}

function addPolicyPath(mesh, path) {
  const way = walk(mesh, policyPathStops(path, mesh.self), 'placed');
  way.legs.flat().forEach((link) => { link.steered = true; });
  mesh.walks.set(`policy-path ${policyPathKey(path)}`, way);
}

function addTrace(mesh, path, selected) {
  const stops = stopsOf(path);
  const way = walk(mesh, stops, path.verified ? 'placed' : 'claimed');
  way.legs.forEach((links, index) => {
    for (const link of links) {
      // A link shows the selected path's delay, or else the latest that was verified.
      if (links.length === 1 && (selected || (!link.pinned && (path.verified || !link.traced)))) {
        link.delay = stops[index].hop.delay_us;
        link.pinned = selected;
      }
      if (path.verified) Object.assign(link, { traced: true, idle: path.idle });
    }
  });
  if (path.verified) way.routers.forEach((router) => { router.idle = path.idle; });
  mesh.walks.set(`trace ${traceKey(path)}`, way);
}

// A signature that fails shows that this router or a later one is at fault. Where the method
// names no hop, it may be any.
function addFinding(mesh, finding) {
  const way = walk(mesh, stopsOf(finding), 'claimed');
  const blamed = way.routers[finding.failed_hop];
  if (blamed && blamed.verdict !== 'forged') blamed.verdict = finding.verdict;
  if (finding.verdict === 'forged' || !blamed) {
    for (const link of way.legs.slice((finding.failed_hop ?? 0) + 1).flat()) {
      if (link.verdict !== 'forged') link.verdict = finding.verdict;
    }
  }
  mesh.walks.set(`finding ${finding.serial}`, way);
}

// With no reports, an old trace may be all that is left of a router or a link that is lost.
function leadsToALoss(mesh, path, routed) {
  const stops = stopsOf(path);
  const [last, own] = stops.slice(-2);
  return stops.some(({ id }) => id !== mesh.self.id && !routed.has(id)) ||
    (own?.gap === 0 && !mesh.routers.get(last.id)?.links.some((link) => link.lanes.length > 0));
}

function addPaths(mesh, { state: { data: state }, table, whole }, selection) {
  const isSelected = (kind, key) => selection?.kind === kind && selection.key === key;
  const routed = new Set(table.data?.routers.filter((each) => !each.lost)
    .map((each) => each.router_id));
  const isRecent = (path) => path.idle <= (path.current ? REMEMBERED_SECONDS : RECENT_SECONDS) &&
    !stopsOf(path).some(({ id }) => mesh.writtenOff.has(id));
  const isDrawn = (path) => isRecent(path) || isSelected('trace', traceKey(path)) ||
    (path.verified && table.data && !whole.data && leadsToALoss(mesh, path, routed));
  const traces = state.paths.filter((path) => path.kind === 'trace' && isDrawn(path))
    .sort((one, other) => other.idle - one.idle);
  state.courses.forEach((path) => addPolicyPath(mesh, path));
  for (const path of traces.filter((each) => each.verified)) {
    addTrace(mesh, path, isSelected('trace', traceKey(path)));
  }
  traces.filter((path) => !path.verified).forEach((path, index, all) => {
    const selected = isSelected('trace', traceKey(path));
    if (selected || all.length - index <= MOST_UNVERIFIED_DRAWN) addTrace(mesh, path, selected);
  });
  for (const finding of state.findings) {
    if (finding.age <= REMEMBERED_SECONDS || isSelected('finding', String(finding.serial))) {
      addFinding(mesh, finding);
    }
  }
}
