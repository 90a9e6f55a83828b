// How the lists speak of routers and links.

const GRADE_TONES = { good: 'good', poor: 'doubt', bad: 'weak', lost: 'bad', unknown: 'soft' };
const CAUSES = {
  carrier: 'no carrier', silent: 'fell silent', 'one-way': 'works one way only',
  down: 'the interface is down',
};
const NAME_ORDER = new Intl.Collator('en', { numeric: true });

const byName = (one, other) => NAME_ORDER.compare(one.name, other.name);
const causeText = (cause) => CAUSES[cause] ?? cause;

// Ours comes first.
function endsOf(link) {
  return [...link.ends].sort((one, other) =>
    (other.standing === 'self') - (one.standing === 'self') || byName(one, other));
}

const linkTitle = (link) =>
  endsOf(link).map((end) => end.name).join(link.gap > 0 ? ' ⋯ ' : ' – ');

function routerJump(id, mesh, name) {
  return mesh.routers.has(id) ? jump('router', id, named(mesh.nameOf(id))) : named(name ?? id);
}

// A neighbour's key, by name if it has one.
function wayText(key, mesh) {
  const router = mesh.neighbourRouter(key);
  return !router || router.anonymous ? key : `${router.name} on ${key.slice(key.indexOf('%') + 1)}`;
}

// A lane as one of its routers sees it.
function laneFrom(lane, router) {
  const [near, far, out, back] = lane.from === router
    ? ['from', 'to', 'forward', 'reverse'] : ['to', 'from', 'reverse', 'forward'];
  return {
    interface: lane[`${near}_interface`], farInterface: lane[`${far}_interface`],
    address: lane[`${near}_address`], cost: lane[`${out}_cost`],
    out: lane[`${out}_quality`], back: lane[`${back}_quality`],
  };
}

// For a lane, or for a link that has none.
function stateBadge(lane) {
  if (isLost(lane)) return badge(lostText(lane), 'bad');
  if (!isUp(lane)) return badge('not known');
  const measured = isPresent(lane.forward_quality ?? lane.reverse_quality);
  return badge(joined(measured ? percentText(laneQuality(lane)) : 'up',
    lane.neighbour?.damped && 'flapping'), GRADE_TONES[laneGrade(lane)]);
}

function sinceText({ since, vague }) {
  return isPresent(since) && !vague && agoText(Math.floor((Date.now() - since) / 1000));
}
