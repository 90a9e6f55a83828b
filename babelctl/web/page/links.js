// The list of our own links: neighbours and interfaces.

function neighbourBadge({ reachable, suspect, damped, cost }) {
  if (!reachable) return badge('unreachable', 'bad');
  if (suspect) return badge('does not answer probes', 'bad');
  return badge(`cost ${cost}${damped ? ', flapping' : ''}`, damped ? 'doubt' : 'good');
}

function neighbourItem(neighbour, { mesh, selection }) {
  const key = neighbourKey(neighbour);
  const identity = mesh.identities.get(key);
  const rtt = isPresent(neighbour.rtt_ms) && delayText(Math.round(neighbour.rtt_ms * 1000));
  return item({
    kind: 'neighbour',
    key,
    title: code(key),
    mark: neighbourBadge(neighbour),
    note: [identity && mesh.nameOf(identity), counted(neighbour.routes, 'route'),
      rtt && `round trip ${rtt}`, `MAC ${neighbour.mac}`].filter(Boolean).join(' · '),
    detail: () => facts([
      ['Router-id', identity && code(identity)],
      ['Last Hellos', code(neighbour.history.replaceAll('1', '●').replaceAll('0', '○'))],
      ['Cost in, out', `${metricText(neighbour.rxcost)}, ${metricText(neighbour.txcost)}`],
      ['Refused', countsText(neighbour.refused)],
    ]),
  }, selection);
}

function interfaceItem(link) {
  const refused = countsText(link.refused);
  return item({
    title: code(link.name),
    mark: link.up ? badge('up', 'good') : badge('down', 'bad'),
    note: link.up
      ? [counted(link.neighbours, 'neighbour'), `Hello every ${link.hello_interval} s`,
        `MAC ${link.mac}`, refused && `refused: ${refused}`].filter(Boolean).join(' · ')
      : link.trouble,
  });
}

function linksList(view) {
  const { neighbours, interfaces } = view.state;
  return [
    section('Neighbours', neighbours.map((neighbour) => neighbourItem(neighbour, view))),
    neighbours.length === 0 && remark('There is no neighbour.'),
    section('Interfaces', interfaces.map(interfaceItem)),
  ];
}
