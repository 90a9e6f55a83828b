// The list of links: our own with their Hellos, our interfaces, and the rest of the mesh's.

const LINKS_LISTED = 100;

// Lost ones first, and then the poorest.
const laneRank = (lane) => isLost(lane) ? -1 : isUp(lane) ? laneQuality(lane) : 2;
const worstFirst = (lanes) => [...lanes].sort((one, other) => laneRank(one) - laneRank(other));

function laneInterfaces(lane) {
  const { interface: near, farInterface: far } = laneFrom(lane, endsOf(lane.link)[0]);
  return (near || far) && `${near ?? '?'} – ${far ?? '?'}`.replace(/ – \?$/, '');
}

function directionTable(lane) {
  const ends = endsOf(lane.link);
  return html('table', {},
    html('tr', {}, ['From', 'Interface', 'Hellos', 'Cost']
      .map((text) => html('th', { scope: 'col' }, text))),
    ends.map((router) => {
      const side = laneFrom(lane, router);
      return html('tr', {}, [jump('router', router.id, named(router.name)),
        code(side.interface ?? '–'), percentText(side.out),
        isPresent(side.cost) ? metricText(side.cost) : '–']
        .map((cell) => html('td', {}, cell)));
    }));
}

function neighbourFacts(neighbour) {
  const { listed, history, rxcost, txcost } = neighbour;
  return [
    ['Address', code(neighbourKey(neighbour))],
    ['Last Hellos', listed && code(history.replaceAll('1', '●').replaceAll('0', '○'))],
    ['Cost in, out', listed && `${metricText(rxcost)}, ${metricText(txcost)}`],
    ['Routes', listed && number(neighbour.routes)],
    ['MAC', listed && neighbour.mac],
    ['Refused', countsText(neighbour.refused)],
  ];
}

function laneDetail(lane) {
  const { link, neighbour } = lane;
  return [
    directionTable(lane),
    facts([
      ['Kind', lane.kind],
      ['Round trip', isPresent(lane.rtt_ms) && delayText(Math.round(lane.rtt_ms * 1000))],
      ['Up since', isUp(lane) && isPresent(lane.since) && !lane.vague && timeText(lane.since)],
      ['Last traced', link.traced && agoText(link.idle)],
      ['Told by', lane.confirmed !== undefined && (lane.confirmed ? 'both ends' : lane.from.name)],
      ...neighbour ? neighbourFacts(neighbour) : [],
    ]),
    lane.presumed && paragraph('soft', 'The neighbour announces only this router’s routes, ' +
      'so it is taken to be this one. It might only be on the way to it.'),
    link.lanes.length === 0 && paragraph('soft', 'Only a path has shown this link.'),
  ];
}

function laneItem(lane, { selection }) {
  const { link, neighbour } = lane;
  const cost = laneFrom(lane, endsOf(link)[0]).cost;
  return item({
    kind: 'link',
    key: link.key,
    style: `of-${laneGrade(lane)}`,
    title: named(linkTitle(link)),
    mark: stateBadge(lane),
    note: joined(laneInterfaces(lane), isUp(lane) && isPresent(cost) && `cost ${metricText(cost)}`,
      neighbour?.listed && neighbour.suspect ? 'does not answer probes' : causeText(lane.cause),
      isLost(lane) && sinceText(lane), link.lanes.length === 0 && link.traced && 'seen in traces'),
    detail: () => laneDetail(lane),
  }, selection);
}

function interfaceItem(link) {
  const refused = countsText(link.refused);
  return item({
    title: code(link.name),
    mark: link.up ? badge('up', 'good') : badge('down', 'bad'),
    note: link.up
      ? joined(counted(link.neighbours, 'neighbour'), `Hello every ${link.hello_interval} s`,
        `MAC ${link.mac}`, refused && `refused: ${refused}`)
      : link.trouble,
  });
}

const touches = (lane, router) => lane.link.gap === 0 && lane.link.ends.includes(router);

function linksList(view) {
  const { mesh, selection, query } = view;
  const text = query.toLowerCase();
  const lanes = worstFirst(mesh.connections()).filter((lane) => !text ||
    [linkTitle(lane.link), lane.link.pair, lane.from_interface, lane.to_interface, lane.ownKey]
      .some((each) => each?.toLowerCase().includes(text)));
  const ours = lanes.filter((lane) => touches(lane, mesh.self));
  const others = lanes.filter((lane) => !touches(lane, mesh.self));
  const shown = others.filter((lane, index) =>
    index < LINKS_LISTED || lane.link.key === selection?.key);
  return [
    section('Neighbours', ours.map((lane) => laneItem(lane, view))),
    ours.length === 0 && !text && remark('There is no neighbour.'),
    section('Interfaces', view.state.interfaces
      .filter(({ name }) => name.toLowerCase().includes(text)).map(interfaceItem)),
    section('Other links, the worst first', shown.map((lane) => laneItem(lane, view))),
    others.length > shown.length &&
      remark(`And ${number(others.length - shown.length)} more, which a search finds.`),
    text && lanes.length === 0 && remark('No link matches.'),
  ];
}
