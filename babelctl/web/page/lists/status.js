// What is wrong with the mesh, and what has happened in the last hour.

const LOST_LINKS_LISTED = 6;
const POOR_LINKS_LISTED = 5;

function eventItem(event, mesh) {
  const end = ({ id, name }) => routerJump(id, mesh, name);
  return html('li', { class: 'event' },
    html('time', {}, event.vague && 'after ', timeText(event.time, 'second')),
    html('span', {}, end(event.from), event.to && [' – ', end(event.to)], ' ',
      html('span', { class: 'soft' }, joined(event.interface, causeText(event.cause)))),
    badge(`${event.to ? 'link' : 'router'} ${event.lost ? 'lost' : 'up'}`,
      event.lost ? 'bad' : 'good'));
}

function sourceRemark({ data, failure }) {
  if (!data) {
    return !failure && remark('This router has no identity, so it knows only its own links and ' +
      'traces. It notices changes while this page is open.');
  }
  const link = (file, text) => html('a', { href: file }, text);
  return remark('The whole mesh is also served as ', link('netjson.json', 'NetJSON'), ' and as ',
    link('meshviewer.json', 'Meshviewer JSON'), '.');
}

function someLanes(title, lanes, most, view) {
  const items = lanes.slice(0, most).map((lane) => laneItem(lane, view));
  if (lanes.length > most) {
    items.push(html('li', { class: 'remark' },
      html('a', { href: '#links' }, `And ${number(lanes.length - most)} more`)));
  }
  return section(title, items);
}

function statusList(view) {
  const { mesh, state, whole } = view;
  const latestFirst = (one, other) => (other.since ?? 0) - (one.since ?? 0);
  const lanes = mesh.connections();
  const lostRouters = mesh.provenRouters().filter(isLost).sort(latestFirst);
  // A router that is lost explains its links, so the others come first.
  const isExplained = (lane) => lane.link.ends.some(isLost);
  const lostLanes = lanes.filter(isLost)
    .sort((one, other) => isExplained(one) - isExplained(other) || latestFirst(one, other));
  const poor = worstFirst(lanes.filter((lane) => isUp(lane) && laneGrade(lane) !== 'good'));
  const failures = [
    section('Lost routers', lostRouters.map((router) => routerItem(router, view))),
    someLanes('Lost links', lostLanes, LOST_LINKS_LISTED, view),
    section('Interfaces that are down',
      state.interfaces.filter((link) => !link.up).map(interfaceItem)),
    section('Forged traces', state.findings.filter(({ verdict }) => verdict === 'forged')
      .map((finding) => findingItem(finding, view))),
    section('No compliant path', state.courses.filter((path) => path.hops.length === 0)
      .map((path) => policyPathItem(path, view))),
    someLanes('Poor links', poor, POOR_LINKS_LISTED, view),
  ].filter(Boolean);
  return [
    whole.data?.fetching > 0 &&
      remark(`Still asking ${counted(whole.data.fetching, 'router')} for their links…`),
    failures.length > 0 ? failures
      : paragraph('all-well', 'No router or link is known to be lost or poor.'),
    section('The last hour', mesh.events.length > 0
      ? mesh.events.map((event) => eventItem(event, mesh))
      : [html('li', { class: 'remark' }, 'No change has been seen.')]),
    sourceRemark(whole),
  ];
}
