// The mesh by its routers' coordinates, with north at the top. A router that has none goes near
// those that it has links to.

const METRES_PER_DEGREE = 111195;
const SHARED_SITE_RADIUS = 14;
const UNLOCATED_ROOM = 55;

const hasCoordinates = (router) => isPresent(router.latitude) && isPresent(router.longitude);
const spiralAngle = (index) => index * Math.PI * (3 - Math.sqrt(5));

// In metres. Over the size of a mesh, the Earth is flat enough.
function projected(routers) {
  const { latitude, longitude } = routers[0];
  const east = (router) => (router.longitude - longitude + 540) % 360 - 180;
  return new Map(routers.map((router) => [router.id, {
    x: east(router) * METRES_PER_DEGREE * Math.cos(latitude * Math.PI / 180),
    y: (latitude - router.latitude) * METRES_PER_DEGREE,
  }]));
}

// So that a usual link is as long as in the graph.
function metresPerUnitOf(sites, mesh) {
  const lengths = [...mesh.links.values()].map(({ ends }) => ends.map(({ id }) => sites.get(id)))
    .filter(([one, other]) => one && other).map(([one, other]) => separation(one, other))
    .filter((length) => length > 1).sort((one, other) => one - other);
  const { left, right, top, bottom } = boundsOf(sites.values());
  const usual = lengths[lengths.length >> 1] ?? Math.max(right - left, bottom - top) / 2;
  return Math.max(usual, 10) / LINK_LENGTH;
}

// Routers on one roof stand around it.
function pin(bodies, sites, metresPerUnit) {
  const sharing = new Map();
  for (const body of bodies) {
    const { x, y } = sites.get(body.id);
    const site = `${Math.round(x)} ${Math.round(y)}`;
    const before = sharing.get(site) ?? 0;
    sharing.set(site, before + 1);
    const out = SHARED_SITE_RADIUS * Math.sqrt(before);
    body.x = x / metresPerUnit + out * Math.cos(spiralAngle(before));
    body.y = y / metresPerUnit + out * Math.sin(spiralAngle(before));
  }
}

function settleAround(pinned, bodies) {
  const placed = new Set(pinned);
  for (const body of placed) {
    for (const [other, length] of body.springs.filter(([each]) => !placed.has(each))) {
      other.x = body.x + length * Math.cos(spiralAngle(other.index));
      other.y = body.y + length * Math.sin(spiralAngle(other.index));
      placed.add(other);
    }
  }
  const free = [...placed].slice(pinned.length);
  const rounds = Math.max(2, Math.min(40, Math.floor(PAIR_BUDGET / bodies.length ** 2)));
  for (let round = 0; round < rounds; ++round) {
    for (const body of free) {
      // The other is a copy, so that only this one moves.
      for (const [{ x, y }, length] of body.springs) {
        pull(body, { x, y }, 0.7 * length, 1 / body.springs.length);
      }
      const least = Math.max(UNLOCATED_ROOM, body.radius + ROUTER_ROOM);
      for (const other of bodies) {
        if (other !== body && separation(body, other) < least) pull(body, { ...other }, least, 2);
      }
    }
  }
}

// Returns how many metres a unit of the map is.
function layOutGeographically(bodies, mesh) {
  const located = bodies.filter(({ id }) => hasCoordinates(mesh.routers.get(id) ?? {}));
  const sites = projected(located.map(({ id }) => mesh.routers.get(id)));
  const metresPerUnit = metresPerUnitOf(sites, mesh);
  pin(located, sites, metresPerUnit);
  settleAround(located, bodies);
  return metresPerUnit;
}
