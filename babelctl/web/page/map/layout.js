// The mesh as a graph. Distances on the map follow distances along the known links, by stress
// minimisation with stochastic gradient descent. A cloud takes part as one large body.
// The same mesh always gives the same picture.

const LINK_LENGTH = 150;
const ROUTER_ROOM = 34;
const SMALL_MESH = 30;
const PAIR_BUDGET = 2e7;

function seededRandom(seed) {
  let state = seed;
  return () => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return state / 2 ** 32;
  };
}

// A few routers get room for their names.
const cloudSpacing = (count) => count <= 12 ? 38 : 19;
const cloudRadius = (count) => count === 1 ? 38 : cloudSpacing(count) * Math.sqrt(count) + 20;
const cloudId = (neighbourId) => `behind ${neighbourId}`;

function bodiesOf(mesh) {
  const bodies = new Map();
  const add = (id, radius) => bodies.set(id, { id, radius, index: bodies.size, springs: [] });
  const join = (one, other, length) => {
    bodies.get(one).springs.push([bodies.get(other), length]);
    bodies.get(other).springs.push([bodies.get(one), length]);
  };
  const linked = [...mesh.routers.values()].filter((router) => !router.inCloud);
  linked.map((router) => router.id).sort().forEach((id) => add(id, ROUTER_ROOM));
  for (const { ends, gap } of mesh.links.values()) {
    join(ends[0].id, ends[1].id, LINK_LENGTH * (gap > 0 ? 1.4 : 1));
  }
  mesh.tethers.forEach(([one, other]) => join(one.id, other.id, 2 * LINK_LENGTH));
  for (const id of [...mesh.clouds.keys()].sort()) {
    const radius = cloudRadius(mesh.clouds.get(id).length);
    add(cloudId(id), radius);
    join(id, cloudId(id), radius + LINK_LENGTH / 2);
  }
  return [...bodies.values()];
}

function distancesFrom(start, count) {
  const distances = new Float32Array(count).fill(Infinity);
  distances[start.index] = 0;
  const queue = [start];
  for (const body of queue) {
    for (const [other, length] of body.springs) {
      if (distances[body.index] + length < distances[other.index] - 0.5) {
        distances[other.index] = distances[body.index] + length;
        queue.push(other);
      }
    }
  }
  return distances.map((distance) => Math.min(distance, 40 * LINK_LENGTH));
}

// Moves two bodies a `share` of the way to being `wanted` apart.
function pull(one, other, wanted, share) {
  const dx = one.x - other.x || 0.01;
  const dy = one.y - other.y;
  const distance = Math.sqrt(dx * dx + dy * dy);
  const move = share * (distance - wanted) / distance / 2;
  one.x -= dx * move;
  one.y -= dy * move;
  other.x += dx * move;
  other.y += dy * move;
}

// Pairs up to `reach` apart are put right in one step at first; then the steps shrink.
function descend(bodies, distances, reach, random) {
  const rounds = Math.max(6, Math.min(60, Math.floor(PAIR_BUDGET / bodies.length ** 2)));
  const order = [...bodies];
  for (let round = 0; round < rounds; ++round) {
    const step = reach ** 2 * (0.01 * (LINK_LENGTH / reach) ** 2) ** (round / (rounds - 1));
    order.forEach((body, index) => {
      const other = Math.floor(random() * (index + 1));
      [order[index], order[other]] = [order[other], body];
    });
    order.forEach((one, index) => {
      for (let other = 0; other < index; ++other) {
        const wanted = distances[one.index][order[other].index];
        pull(one, order[other], wanted, Math.min(1, step / wanted ** 2));
      }
    });
  }
}

const separation = (one, other) => Math.sqrt((one.x - other.x) ** 2 + (one.y - other.y) ** 2);

function forEachPair(bodies, visit) {
  for (const one of bodies) {
    for (let other = 0; other < one.index; ++other) visit(one, bodies[other]);
  }
}

function stressOf(bodies, distances) {
  let stress = 0;
  forEachPair(bodies, (one, other) => {
    stress += (separation(one, other) / distances[one.index][other.index] - 1) ** 2;
  });
  return stress;
}

function pushApart(bodies) {
  const rounds = Math.max(2, Math.min(40, Math.floor(PAIR_BUDGET / bodies.length ** 2)));
  for (let round = 0; round < rounds; ++round) {
    forEachPair(bodies, (one, other) => {
      const least = one.radius + other.radius + 10;
      if (separation(one, other) < least) pull(one, other, least, 1);
    });
  }
}

function boundsOf(places) {
  const bounds = { left: Infinity, right: -Infinity, top: Infinity, bottom: -Infinity };
  for (const { x, y, radius = 0 } of places) {
    bounds.left = Math.min(bounds.left, x - radius);
    bounds.right = Math.max(bounds.right, x + radius);
    bounds.top = Math.min(bounds.top, y - radius);
    bounds.bottom = Math.max(bounds.bottom, y + radius);
  }
  return bounds;
}

// Turns the picture so that it fills a window of that shape, with this router towards the left.
function orient(bodies, selfId, aspect) {
  const turned = (angle) => bodies.map((body) => ({
    ...body,
    x: body.x * Math.cos(angle) - body.y * Math.sin(angle),
    y: body.x * Math.sin(angle) + body.y * Math.cos(angle),
  }));
  const awkwardness = (places) => {
    const { left, right, top, bottom } = boundsOf(places);
    const self = places.find((place) => place.id === selfId);
    return Math.max((right - left) / aspect, bottom - top, 3 * LINK_LENGTH) *
      (1 + 0.2 * (self.x - left) / (right - left) +
        0.05 * Math.abs(2 * (self.y - top) / (bottom - top) - 1));
  };
  return Array.from({ length: 120 }, (_, index) => turned(index * Math.PI / 60))
    .reduce((best, places) => awkwardness(places) < awkwardness(best) ? places : best);
}

function layOutAfresh(bodies, distances) {
  const reach = Math.max(LINK_LENGTH, ...distances.map((row) => Math.max(...row)));
  let best = { stress: Infinity };
  for (let seed = 1; seed <= (bodies.length <= SMALL_MESH ? 12 : 1); ++seed) {
    const random = seededRandom(seed);
    const trial = bodies.map((body) => ({ ...body, x: random() * reach, y: random() * reach }));
    descend(trial, distances, reach, random);
    const stress = stressOf(trial, distances);
    if (stress < best.stress) best = { stress, trial };
  }
  return best.trial;
}

// A large map stays recognisable: only what is new has far to move.
function layOutFrom(previous, bodies, distances) {
  const random = seededRandom(1);
  for (const body of bodies) {
    const near = previous.get(body.id) ??
      body.springs.map(([other]) => previous.get(other.id)).find(Boolean) ?? { x: 0, y: 0 };
    Object.assign(body, { x: near.x + random(), y: near.y + random() });
  }
  descend(bodies, distances, LINK_LENGTH, random);
  return bodies;
}
