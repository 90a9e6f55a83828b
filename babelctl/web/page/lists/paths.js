// The list of paths: traces that failed, policy paths, and the paths of good traces.

const gapText = (gap) => gap === Infinity ? 'any routers that the trace had no room for'
  : `${counted(gap, 'router')} with no IOAM`;

function hopInterfaces({ ingress_interface_name: from, egress_interface_name: to }) {
  return (from || to) && html('span', { class: 'soft' }, ` ${from ?? ''} → ${to ?? ''}`);
}

// `cells` gives the other columns of a stop, and `tone` its colour.
function hopTable(trace, mesh, headings, cells, tone = () => null) {
  return html('table', {},
    html('tr', {}, ['Router', ...headings].map((text) => html('th', { scope: 'col' }, text))),
    stopsOf(trace).map((stop, index) => [
      stop.gap > 0 && html('tr', { class: 'soft' },
        html('td', { colspan: headings.length + 1 }, gapText(stop.gap))),
      html('tr', { class: tone(index) },
        html('td', {}, routerJump(stop.id, mesh, stop.hop.router_name), hopInterfaces(stop.hop)),
        cells(stop.hop, index).map((cell) => html('td', {}, cell))),
    ]));
}

function chainText(stops, mesh) {
  return stops.map(({ id, gap, hop }) =>
    (gap > 0 ? '⋯ → ' : '') + shortened(mesh.nameOf(id, hop.router_name), 32)).join(' → ');
}

function findingItem(finding, { mesh, selection }) {
  const stops = stopsOf(finding);
  const forged = finding.verdict === 'forged';
  const blamed = stops[finding.failed_hop];
  const tone = verdictTone(finding.verdict);
  const meaning = blamed
    ? 'This is the first hop whose signature fails: the fault lies with it or any later router.'
    : `The method ${finding.method} names no hop here, so the fault may lie anywhere on the way. ` +
      'With hop-mac or signature, a changed entry is located.';
  return item({
    kind: 'finding',
    key: String(finding.serial),
    style: forged && 'forged',
    title: blamed ? [forged ? 'At or after ' : 'At ', named(mesh.nameOf(blamed.id))]
      : ['On the way from ', named(mesh.nameOf(finding.ingress, finding.ingress_name))],
    mark: badge(`${number(finding.count)} ${finding.verdict}`, tone),
    note: `${finding.reason} · ${agoText(finding.age)}`,
    detail: () => [
      hopTable(finding, mesh, [''], (_, index) => [index === finding.failed_hop ? 'fails' : ''],
        (index) => index === finding.failed_hop && tone),
      paragraph('soft', forged && `${meaning} `, 'These hops are what the trace claims.'),
    ],
  }, selection);
}

function admissionList({ data, failure }, mesh) {
  if (!data) return paragraph('soft', failure?.message ?? 'Asking who qualifies…');
  const excluded = data.rows.filter((row) => !row.qualifies);
  return [
    paragraph('soft', `${number(data.rows.length - excluded.length)} of ` +
      `${counted(data.rows.length, 'router')} qualify, and have a green ring.`,
    data.omitted > 0 && ' More are not shown.'),
    html('ul', {}, excluded.map((row) => html('li', {}, badge('excluded', 'doubt'),
      routerJump(row.router_id, mesh, row.router_name),
      paragraph('soft', row.reason, row.error && `; fetching: ${row.error}`)))),
  ];
}

function policyPathItem(path, { mesh, selection, admissions }) {
  const stops = policyPathStops(path, mesh.self);
  const found = path.hops.length > 0;
  const prefixes = path.prefixes ?? [];
  return item({
    kind: 'policy-path',
    key: policyPathKey(path),
    style: 'policy-path',
    title: [code(path.policy), ' to ', named(mesh.nameOf(path.egress, path.egress_name))],
    mark: !found ? badge('no compliant path', 'bad')
      : path.unverified > 0 ? badge('partly unverified', 'doubt') : badge(`cost ${path.cost}`),
    note: joined(prefixes.length > 0 && `for ${prefixes.slice(0, 3).join(', ')}` +
      (prefixes.length > 3 ? ' and more' : ''), found && chainText(stops, mesh)),
    detail: () => [
      facts([
        ['Steers', prefixes.length > 3 && code(prefixes.join(' '))],
        ['Confirmed', `${number(path.confirmed)} of ${counted(path.sent, 'packet')}`],
        ['Prefers', path.prefer],
        ['Unverified stretches', path.unverified > 0 && number(path.unverified)],
        ['Moved', counted(path.moves, 'time')],
        ['Last move', path.last_move],
        ['Faults', countsText(path.faults)],
        ['Last fault', path.last_fault],
      ]),
      admissionList(admissions, mesh),
    ],
  }, selection);
}

function idleRuleItem(rule) {
  return item({ title: code(rule.rule), mark: badge('no route', 'bad'),
    note: 'No route leads there, so the rule has no path.' });
}

function traceBadge(path, mesh) {
  const way = mesh.walks.get(`trace ${traceKey(path)}`);
  if (way?.routers.some(isLost)) return badge('unreachable', 'bad');
  if (way?.legs.flat().some(isLost)) return badge('a link is lost', 'bad');
  return path.verified ? badge('verified', 'good') : badge('not verified', 'doubt');
}

function traceItem(path, { mesh, selection }) {
  const delays = path.hops.slice(1).map((hop) => hop.delay_us);
  const total = delays.length > 0 && delays.every(isPresent) && !path.overflow &&
    delayText(delays.reduce((sum, delay) => sum + delay));
  return item({
    kind: 'trace',
    key: traceKey(path),
    style: path.verified && 'trace',
    title: named(chainText(stopsOf(path), mesh)),
    mark: traceBadge(path, mesh),
    note: joined(total, counted(path.packets, 'packet'),
      path.current && path.lost > 0 && `${path.lost} lost`,
      (path.current ? '' : 'an earlier path, ') + agoText(path.idle)),
    detail: () => [
      hopTable(path, mesh, ['Delay', 'Wait', 'Queue'], (hop) => [
        hop.clocks_differ ? 'clocks differ' : delayText(hop.delay_us),
        delayText(hop.wait_us), hop.queue_depth ?? '–']),
      paragraph('soft', 'Delay includes the clocks’ difference; wait does not.'),
    ],
  }, selection);
}

function flowItem(flow, { mesh }) {
  return item({
    title: ['From ', named(mesh.nameOf(flow.ingress, flow.ingress_name))],
    mark: flow.verified ? badge(flow.assurance, 'good') : badge('not verified', 'doubt'),
    note: joined(flow.clocks_differ ? 'clocks differ' : delayText(flow.delay_us),
      counted(flow.packets, 'packet'), countsText({ lost: flow.lost, reordered: flow.reordered }),
      agoText(flow.idle)),
  });
}

function totalsItems({ ioam, protection, steering }) {
  return [
    ['Traces that ended here', countsText({ ...ioam.verdicts, skipped: ioam.skipped })],
    ['Protected packets', countsText({ sent: protection?.sent, accepted: protection?.accepted })],
    ['Could not be protected', countsText(protection?.unsent)],
    ['Refused by protection', countsText(protection?.refused)],
    ['Could not be steered', countsText(steering?.unsteered)],
    ['Steered through here', countsText(steering?.as_a_hop)],
  ].filter(([, note]) => note).map(([title, note]) => item({ title, note }));
}

function pathsList(view) {
  const { state } = view;
  const findings = [...state.findings].sort((one, other) =>
    (other.verdict === 'forged') - (one.verdict === 'forged') || other.serial - one.serial);
  const ofKind = (kind) => state.paths.filter((path) => path.kind === kind);
  const unplaced = findings.filter((finding) => finding.verdict === 'forged')
    .reduce((rest, finding) => rest - finding.count, state.ioam?.verdicts.forged ?? 0);
  return [
    unplaced > 0 && remark(`Not listed here: ${counted(unplaced, 'forged trace')} from before ` +
      'babelctl web started, or that came faster than it reads. See the log of babeld.'),
    section('Traces that failed', findings.map((finding) => findingItem(finding, view))),
    section('Policy paths', state.courses.map((path) => policyPathItem(path, view))),
    section('Rules with no path', state.rules.filter((rule) => rule.egresses === 0)
      .map(idleRuleItem)),
    section('Traced paths', ofKind('trace').map((path) => traceItem(path, view))),
    section('Edge to edge', ofKind('e2e').map((flow) => flowItem(flow, view))),
    state.ioam && section('Since the start', totalsItems(state)),
    state.paths.length === 0 && remark(state.ioam
      ? 'No valid trace has ended here yet. A path shows at the router where its traffic leaves.'
      : 'This router does not trace.'),
  ];
}
